import { homedir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { counted } from '../common/counted.js'
import { pull } from '../sync/pull/pull.js'
import { swap } from '../sync/pull/swap.js'
import { watch } from '../sync/pull/watch.js'
import { push } from '../sync/push/push.js'
import { status } from '../sync/status.js'
import { type PullOptions, SyncError, type SyncResult } from '../sync/types.js'
import { EXIT, ExitError } from './exit.js'
import { print, printable } from './output.js'
import { type ProgressBar, progressBar } from './progress.js'
import { connectTo, type RemoteOptions, reportFailure } from './remote.js'
import { watchSignals } from './signals.js'
import { conflictLines, noteLine, resultLines, statusLines, unkeptLine } from './sync-report.js'

type Options = RemoteOptions & PullOptions & Partial<Record<'quiet' | 'yes' | 'public' | 'swap' | 'watch', boolean>>

const EXIT_CODES = { refused: EXIT.refused, conflict: EXIT.conflict, busy: EXIT.unavailable }

const warn = (text: string): void => console.error(printable(`sheaf: ${text}`))
const asExit = (error: unknown): unknown =>
  error instanceof SyncError ? new ExitError(EXIT_CODES[error.kind], error.message, error.notes.map(noteLine)) : error

/** Anything but a yes, the end of the input too, is a no. */
function askToGoOn(): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr })
  return new Promise<boolean>((resolve) => {
    terminal.once('close', () => resolve(false))
    terminal.question('Go on? [y/N] ', (answer) => resolve(/^y(es)?$/i.test(answer.trim())))
  }).finally(() => terminal.close())
}

/** Runs a sync with a bar for each of its phases, its warnings on stderr, and its questions if there is a terminal. */
async function attend<T>(options: Options, sync: (options: PullOptions) => Promise<T>): Promise<T> {
  let shown: { phase: string; bar: ProgressBar } | undefined
  const stopBar = (): void => {
    shown?.bar.stop()
    shown = undefined
  }
  const onProgress: PullOptions['onProgress'] = (phase, progress) => {
    if (shown?.phase !== phase) stopBar()
    shown ??= { phase, bar: progressBar(options, phase) }
    shown.bar.update(progress)
  }
  const canAsk = process.stdin.isTTY && process.stderr.isTTY && !options.yes && !options.watch
  return sync({
    ...options,
    private: options.public ? false : options.private,
    spareStateDir: join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'sheaf'),
    onProgress: options.quiet ? undefined : onProgress,
    confirm: canAsk ? askToGoOn : undefined,
    onWarning(warning) {
      stopBar()
      warn(warning)
    },
  }).finally(stopBar)
}

function report(options: Options, verb: string, result: SyncResult): SyncResult {
  const [unkept, { conflicts }] = [unkeptLine(result.unkept), result]
  if (unkept && !options.quiet) warn(unkept)
  if (options.watch && options.json) console.log(JSON.stringify(result))
  else print(options, result, options.quiet ? conflictLines(conflicts) : resultLines(result, verb))
  if (conflicts.length)
    warn(
      `${counted(conflicts.length, 'file')} could not be pulled. Move your copies aside and pull again, or overwrite them with --force.`,
    )
  return result
}

const rethrow = (error: unknown): Promise<never> => Promise.reject(asExit(error))

export async function pushCommand(dir: string, id: string, options: Options): Promise<void> {
  report(options, 'upload', await attend(options, (all) => push(connectTo(options), dir, id, all)).catch(rethrow))
}

export async function pullCommand(id: string, dir: string, options: Options): Promise<void> {
  const sheaf = connectTo(options)
  const once = async (): Promise<SyncResult> =>
    report(options, 'download', await attend(options, (all) => (options.swap ? swap : pull)(sheaf, id, dir, all)))
  if (!options.watch) {
    if ((await once().catch(rethrow)).conflicts.length) process.exitCode = EXIT.conflict
    return
  }
  const stop = new AbortController()
  void watchSignals(warn).requested.then(() => stop.abort())
  const onFailure = (error: unknown): void => void reportFailure(asExit(error), {})
  await watch(sheaf.collection(id), { tag: options.tag, signal: stop.signal, pull: once, onFailure }).catch(rethrow)
}

export async function statusCommand(dir: string, id: string, options: Options): Promise<void> {
  const found = await attend(options, (all) => status(connectTo(options), dir, id, all)).catch(rethrow)
  print(options, found, statusLines(found))
}
