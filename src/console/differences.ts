import { equal, type Json, member } from '../common/json.js'
import { markLongestRun } from '../patch/diff/longest-run.js'
import type { Link } from '../patch/link.js'
import { matchLinks } from '../patch/merge/tracks.js'

/** What happened to one link between two versions. */
export interface Difference {
  before?: Link
  after?: Link
  fields: { key: string; from: Json | undefined; to: Json | undefined }[]
  /** Places, counted from 1. */
  move?: { from: number; to: number }
}

export function changedFields(before: Link['meta'], after: Link['meta']): Difference['fields'] {
  return [...new Set([...Object.keys(before), ...Object.keys(after)])]
    .map((key) => ({ key, from: member(before, key), to: member(after, key) }))
    .filter(({ from, to }) => !equal(from, to))
}

/** Removed links come first, and then the others in their new order. */
export async function differences(old: readonly Link[], links: readonly Link[]): Promise<Difference[]> {
  const matches = await matchLinks(old, links)
  const stayed = markLongestRun(matches)
  const kept = new Set(matches)
  const removed = old.flatMap((before, index): Difference[] => (kept.has(index) ? [] : [{ before, fields: [] }]))
  const changed = links.flatMap((after, index): Difference[] => {
    const oldIndex = matches[index] as number
    const before = old[oldIndex]
    const fields = changedFields(before?.meta ?? {}, after.meta)
    const move = before && !stayed[index] ? { from: oldIndex + 1, to: index + 1 } : undefined
    const isSame = before?.name === after.name && before.file === after.file && !fields.length && !move
    return isSame ? [] : [{ before, after, fields, move }]
  })
  return removed.concat(changed)
}
