import { groupBy } from '../../common/group-by.js'
import { equal } from '../../common/json.js'
import { mapPaced } from '../../common/pace.js'
import type { NetChange, WrittenLink } from '../diff/net-change.js'

export interface Novelty extends Pick<WrittenLink, 'key' | 'link'> {
  isNewLink: boolean
  hasNewFile: boolean
  hasNewMeta: boolean
}

/** So many links to one file are tried for the one whose `meta` a renamed link has. */
const MOST_CANDIDATES = 64

/**
 * What a change brings that the collection did not have. By name a rename is a new link, so a link that has the file of
 * one that went counts as that link.
 */
export async function noveltiesIn({ removed, written }: NetChange): Promise<Novelty[]> {
  const displaced = written.flatMap(({ before, link }) => (before && !equal(before.link, link) ? before : []))
  const byFile = groupBy([...removed, ...displaced].reverse(), ({ link }) => link.file)
  // A link that keeps its file has none to pass on, whatever else of it changes.
  const left = written.flatMap(({ before, link }) => (before && before.link.file !== link.file ? before : []))
  const givenUp = groupBy([...removed, ...left], ({ link }) => link.file)
  const all = await mapPaced(written, ({ key, link, before, updated }): Novelty | undefined => {
    if (before && !updated) return undefined
    const candidates = byFile.get(link.file) ?? []
    const start = Math.max(0, candidates.length - MOST_CANDIDATES)
    const twin = candidates.slice(start).findLastIndex((row) => equal(row.link.meta, link.meta))
    if (twin >= 0) candidates.splice(start + twin, 1)
    const hasNewFile = before?.link.file !== link.file && !givenUp.get(link.file)?.pop()
    const hasNewMeta = twin < 0 && !(before && equal(before.link.meta, link.meta))
    return { key, link, isNewLink: !before && hasNewFile, hasNewFile, hasNewMeta }
  })
  return all.filter((novelty) => novelty !== undefined)
}
