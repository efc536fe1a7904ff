import { isAscii } from 'node:buffer'
import { buffer } from 'node:stream/consumers'
import type { FileRecord } from '../../files/records.js'
import type { Storage } from '../../storage/storage.js'

const TEXT =
  /^(text\/[^;]+|[^;]+\+(json|xml|yaml)|application\/(x-)?(json|ndjson|xml|javascript|yaml|toml|sql|sh|subrip))(;|$)/
const LOOK_BYTES = 256 * 1024
const MOST_VERDICTS = 10_000

/** By SHA-256, so none is ever stale. They spare storage a second read for each download. */
const verdicts = new Map<string, boolean>()

function needsUtf8Label(start: Buffer, isWhole: boolean): boolean {
  // UTF-16 without its mark can be valid UTF-8, but is full of NULs. ASCII reads the same with no label.
  if (start.includes(0) || (isWhole && isAscii(start))) return false
  try {
    new TextDecoder('utf-8', { fatal: true }).decode(start, { stream: !isWhole })
    return true
  } catch {
    return false
  }
}

/** A file's type, with a charset if it is text that was stored without one and starts as UTF-8. */
export async function servedType(storage: Storage, { type, size, sha256 }: FileRecord): Promise<string> {
  if (!size || !TEXT.test(type) || /;\s*charset=/i.test(type)) return type
  let isLabelled = verdicts.get(sha256)
  if (isLabelled === undefined) {
    const start = await storage.read(sha256, { start: 0, end: Math.min(size, LOOK_BYTES) - 1 })
    if (!start) return type
    isLabelled = needsUtf8Label(await buffer(start), size <= LOOK_BYTES)
    if (verdicts.size >= MOST_VERDICTS) verdicts.clear()
    verdicts.set(sha256, isLabelled)
  }
  return isLabelled ? `${type}; charset=utf-8` : type
}
