import { groupBy } from '../../common/group-by.js'
import type { Json } from '../../common/json.js'
import { eachPaced, mapPaced } from '../../common/pace.js'
import type { Link } from '../link.js'
import { nameKey } from '../names.js'

export type Side = 'theirs' | 'yours'
export const SIDES = ['theirs', 'yours'] as const

/** A link in one of the three documents. */
export interface Sighting {
  link: Link
  index: number
}

/** One link, followed through the base, their document and yours. */
export interface Track {
  base?: Sighting
  theirs?: Sighting
  yours?: Sighting
  /** What the merge makes of it; nothing if it is removed. */
  merged?: Link
}

export interface Conflict {
  /** The link's name in the base, or else in your document. */
  name: string
  kind: 'value' | 'removed' | 'place' | 'name' | 'test'
  /** Inside the link. */
  pointer: string
  /** Left out where there is no such member. A removed link is null, and a place is an index. */
  base?: Json
  theirs?: Json
  yours?: Json
}

/** Notes a conflict, and returns the side that wins it, if that has been decided. */
export type Report = (track: Track, conflict: Omit<Conflict, 'name'>) => Side | undefined

/** For each link, the index of the one in `base` that it continues, or -1: by name and file, then by file, then by name. */
export async function matchLinks(base: readonly Link[], links: readonly Link[]): Promise<number[]> {
  const unmatched = new Map<string, number>()
  await eachPaced(base, ({ name }, index) => unmatched.set(nameKey(name), index))
  const take = (index: number | undefined): number => {
    if (index !== undefined) unmatched.delete(nameKey((base[index] as Link).name))
    return index ?? -1
  }
  const matches = await mapPaced(links, ({ name, file }) => {
    const index = unmatched.get(nameKey(name))
    return take(index !== undefined && base[index]?.file === file ? index : undefined)
  })
  const rest = [...links.keys()].filter((index) => matches[index] === -1)
  const baseByFile = groupBy(unmatched.values(), (index) => (base[index] as Link).file)
  for (const [file, [index = 0, ...others]] of groupBy(rest, (index) => (links[index] as Link).file)) {
    const candidates = baseByFile.get(file)
    if (!others.length && candidates?.length === 1) matches[index] = take(candidates[0])
  }
  for (const index of rest)
    if (matches[index] === -1) matches[index] = take(unmatched.get(nameKey((links[index] as Link).name)))
  return matches
}

/** Every link of the three documents, those of the base first; and each side's, in its own order. */
export async function trackLinks(base: readonly Link[], documents: Record<Side, readonly Link[]>) {
  const all = await mapPaced(base, (link, index): Track => ({ base: { link, index } }))
  const added = new Map<string, Track>()
  const fresh: Track[] = []
  const inOrder: Record<Side, Track[]> = { theirs: [], yours: [] }
  for (const side of SIDES) {
    const matches = await matchLinks(base, documents[side])
    inOrder[side] = await mapPaced(documents[side], (link, index) => {
      let track = all[matches[index] as number] ?? added.get(nameKey(link.name))
      // A draft can hold two new links of one name, and they stay two.
      if (!track || track[side]) {
        track = {}
        fresh.push(track)
        added.set(nameKey(link.name), track)
      }
      track[side] = { link, index }
      return track
    })
  }
  return { all: all.concat(fresh), inOrder }
}
