import { equal, isObject, type Json, type JsonObject, member, setMember } from '../../common/json.js'
import type { Link } from '../link.js'
import { formatPointer } from '../pointer.js'
import type { Report, Side, Track } from './tracks.js'

type Value = Json | undefined

function mergeValue(
  path: string[],
  base: Value,
  theirs: Value,
  yours: Value,
  report: (conflict: Parameters<Report>[1]) => Side | undefined,
): Value {
  if (equal(yours, base) || equal(yours, theirs)) return theirs
  if (equal(theirs, base)) return yours
  if (!isObject(theirs) || !isObject(yours))
    return report({ kind: 'value', pointer: formatPointer(path), base, theirs, yours }) === 'yours' ? yours : theirs
  const merged: JsonObject = {}
  for (const key of new Set([...Object.keys(theirs), ...Object.keys(yours)])) {
    const before = isObject(base) ? member(base, key) : undefined
    const value = mergeValue([...path, key], before, member(theirs, key), member(yours, key), report)
    if (value !== undefined) setMember(merged, key, value)
  }
  return merged
}

/** One side removed what the other changed. Returns the link if it is to stay. */
export function reportRemoval(track: Track, report: Report): Link | undefined {
  const { base, theirs, yours } = track
  const values = { base: base?.link, theirs: theirs?.link ?? null, yours: yours?.link ?? null }
  const winner = report(track, { kind: 'removed', pointer: '', ...values })
  return winner && track[winner]?.link
}

/** A link with both sides' edits to its name, its file and each key of its `meta`. Undefined if it is removed. */
export function mergeLink(track: Track, report: Report): Link | undefined {
  const [base, theirs, yours] = [track.base?.link, track.theirs?.link, track.yours?.link]
  if (theirs && yours) return mergeValue([], base, theirs, yours, (conflict) => report(track, conflict)) as Link
  const survivor = theirs ?? yours
  if (!base) return survivor
  return survivor && !equal(survivor, base) ? reportRemoval(track, report) : undefined
}
