import type { CollectionHandle, Version } from '../client/index.js'
import type { Baseline, Mark } from './folder/state.js'
import { hasCode, type Remote, readVersion, type Slice } from './read-version.js'

// After a restore, the versions that a folder synced with may be gone and their numbers taken by others. The folder then
// has the only copy of that work, and must not take it for something that the collection has since changed.

/** How many versions are read for the hashes of a baseline that has no mark. */
const VERSIONS_SEARCHED = 20

/** A server of the first release gives no `id`. */
export const markOf = ({ version, id, createdAt }: Version): Mark => ({ version, id, createdAt })

/** Undefined if it has left history, or is yet to come. */
export async function findVersion(collection: CollectionHandle, wanted: number): Promise<Version | undefined> {
  const [latest] = (await collection.history({ limit: 1 }).page()).items
  if (!latest || latest.version < wanted) return undefined
  if (latest.version === wanted) return latest
  for await (const entry of collection.history({ limit: Math.min(latest.version - wanted + 1, 1000) }))
    if (entry.version <= wanted) return entry.version === wanted ? entry : undefined
  return undefined
}

async function stands(collection: CollectionHandle, { version, id, createdAt }: Mark): Promise<boolean> {
  try {
    if (id) return (await collection.identify(version)).id === id
  } catch (error) {
    if (hasCode(error, 'unknown_version', 'version_expired', 'collection_not_found')) return false
    if (!hasCode(error, 'route_not_found')) throw error
  }
  // The first release forgets old versions wholly, and a folder that was merely idle must go on.
  return ((await findVersion(collection, version))?.createdAt ?? createdAt) === createdAt
}

/** Whether every version that the baseline rests on is an ancestor of the present one. */
export async function isAncestor(collection: CollectionHandle, { marks = [] }: Baseline): Promise<boolean> {
  for (const mark of marks) if (!(await stands(collection, mark))) return false
  return true
}

/**
 * For a baseline that the first release wrote: forgets each hash that the collection cannot be seen to have had by then.
 * Most are in the baseline's own version. A folder that pushed without pulling also has older ones.
 */
export async function dropUnproven(slice: Slice, baseline: Baseline, present: Remote): Promise<void> {
  const unproven = new Map(baseline.synced)
  const oldest = Math.max(baseline.version - VERSIONS_SEARCHED + 1, 0)
  for (let version = baseline.version; unproven.size && version >= oldest; version--) {
    const past =
      version === present.version
        ? present
        : await readVersion(slice, { version }).catch((error) =>
            hasCode(error, 'version_expired') ? undefined : Promise.reject(error),
          )
    // Nothing is left to compare with, as for any folder that was idle for long.
    if (!past && version === baseline.version) return
    if (!past) break
    for (const [key, hash] of unproven) if (past.files.get(key)?.hash === hash) unproven.delete(key)
  }
  for (const key of unproven.keys()) baseline.synced.delete(key)
}
