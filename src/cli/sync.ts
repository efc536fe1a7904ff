import { counted } from '../common/counted.js'
import { pull } from '../sync/pull/pull.js'
import { push } from '../sync/push/push.js'
import { type Note, SyncError, type SyncOptions, type SyncResult } from '../sync/types.js'
import { EXIT, ExitError } from './exit.js'
import { print, printable } from './output.js'
import { type ProgressBar, progressBar } from './progress.js'
import { connectTo, type RemoteOptions } from './remote.js'

type Options = RemoteOptions & Omit<SyncOptions, 'onProgress'>

const EXIT_CODES = { refused: EXIT.refused, conflict: EXIT.conflict, busy: EXIT.unavailable }

const noteLine = ({ name, reason }: Note): string => `${name}: ${reason}`
const labelled = (label: string, text: string): string => printable(`${label.padEnd(8)} ${text}`)

function linesOf(result: SyncResult, verb: string): string[] {
  const { collection, version, dryRun, changes, transferred } = result
  const place = version === null ? `${collection} would be created` : `${collection} is at version ${version}`
  const traffic = `${counted(transferred.files, 'file')} (${counted(transferred.bytes, 'byte')})`
  const done = `${counted(changes.length, 'change')}, ${traffic} ${dryRun ? `to ${verb}` : `${verb}ed`}`
  return [
    ...changes.map(({ action, name, from }) => labelled(action, from ? `${name} (from ${from})` : name)),
    ...result.kept.map((note) => labelled('kept', noteLine(note))),
    ...result.skipped.map((note) => labelled('skipped', noteLine(note))),
    ...result.conflicts.map((note) => labelled('conflict', noteLine(note))),
    `${dryRun ? 'Dry run: ' : ''}${changes.length ? done : 'No changes'}; ${place}.`,
  ]
}

/** Runs a sync with a bar for each of its phases, and prints the result. */
async function report(options: Options, verb: string, sync: (options: SyncOptions) => Promise<SyncResult>) {
  let shown: { phase: string; bar: ProgressBar } | undefined
  const onProgress: SyncOptions['onProgress'] = (phase, progress) => {
    if (shown?.phase !== phase) {
      shown?.bar.stop()
      shown = { phase, bar: progressBar(options, phase) }
    }
    shown.bar.update(progress)
  }
  try {
    const result = await sync({ ...options, onProgress }).finally(() => shown?.bar.stop())
    print(options, result, linesOf(result, verb))
    return result
  } catch (error) {
    if (!(error instanceof SyncError)) throw error
    throw new ExitError(EXIT_CODES[error.kind], error.message, error.notes.map(noteLine))
  }
}

export async function pushCommand(dir: string, collection: string, options: Options): Promise<void> {
  await report(options, 'upload', (sync) => push(connectTo(options), dir, collection, sync))
}

export async function pullCommand(collection: string, dir: string, options: Options): Promise<void> {
  const { conflicts } = await report(options, 'download', (sync) => pull(connectTo(options), collection, dir, sync))
  if (!conflicts.length) return
  const advice = 'Move your copies aside and pull again, or overwrite them with --force.'
  console.error(`sheaf: ${counted(conflicts.length, 'file')} changed on both sides. ${advice}`)
  process.exitCode = EXIT.conflict
}
