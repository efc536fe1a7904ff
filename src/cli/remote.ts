import { setFlagsFromString } from 'node:v8'
import { ConflictError, NetworkError, RefusedError, Sheaf, SheafError } from '../client/index.js'
import { EXIT, ExitError } from './exit.js'
import { describeFailure } from './failure.js'
import { type Output, print, printable } from './output.js'

export interface RemoteOptions extends Output {
  url?: string
  key?: string
}

export function connectTo({
  url = process.env.SHEAF_URL || 'http://127.0.0.1:3000',
  key = process.env.SHEAF_KEY,
}: RemoteOptions): Sheaf {
  if (!key?.trim()) throw new ExitError(EXIT.usage, 'Give a key, in SHEAF_KEY or with --key.')
  if (!/^https?:\/\//i.test(url.trim()) || !URL.canParse(url))
    throw new ExitError(EXIT.usage, 'SHEAF_URL or --url must be a URL such as http://127.0.0.1:3000.')
  // `fetch` parses HTTP in WebAssembly. Optimising that takes longer than most commands do, and holds up their exit.
  setFlagsFromString('--no-wasm-dynamic-tiering --no-wasm-tier-up')
  return new Sheaf({ url, key })
}

function exitCodeFor(error: unknown): number {
  if (error instanceof ExitError) return error.code
  if (error instanceof NetworkError) return EXIT.unavailable
  if (!(error instanceof SheafError)) return EXIT.refused
  if (['merge_conflict', 'precondition_failed', 'test_failed', 'version_expired'].includes(error.code))
    return EXIT.conflict
  if (error.status === 401 || error.status === 403) return EXIT.usage
  return error.status >= 500 || error.status === 429 ? EXIT.unavailable : EXIT.refused
}

function detailLines(error: unknown): string[] {
  const shown = (value: unknown): string => JSON.stringify(value) ?? 'nothing'
  if (error instanceof ConflictError)
    return error.conflicts.map(
      ({ name, pointer, theirs, yours }) => `${name} ${pointer}: theirs ${shown(theirs)}, yours ${shown(yours)}`,
    )
  if (error instanceof RefusedError && error.failures.length > 1)
    return error.failures.map(({ index, pointer = `/${index}`, detail }) => `${pointer}: ${detail}`)
  return error instanceof ExitError && Array.isArray(error.details) ? error.details.map(String) : []
}

/** Tells a person on stderr and, with `--json`, a script on stdout. Returns the exit code. */
export function reportFailure(error: unknown, { json }: Output): number {
  const detail = describeFailure(error, {})
  const lines = detailLines(error)
  console.error([`sheaf: ${detail}`, ...lines.map((line) => `  ${line}`)].map(printable).join('\n'))
  const own = error instanceof ExitError && (Array.isArray(error.details) ? { details: error.details } : error.details)
  if (json) print({ json }, { error: error instanceof SheafError ? error.problem : { detail, ...own } }, [])
  return exitCodeFor(error)
}
