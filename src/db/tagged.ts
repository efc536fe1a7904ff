import { type Column, type SQL, sql } from 'drizzle-orm'
import { collections, snapshotLinks, snapshots } from './schema.js'

/** A query for the id of each collection in which a tagged version names this file, once for each of its links there. */
export const taggingCollections = (file: Column | SQL): SQL => sql`
  select tagging.tagged_in from ${snapshotLinks} cross join lateral (
    select (select ${collections.id} from ${collections} where ${collections.pk} = ${snapshots.collection}) as tagged_in
    from ${snapshots} where ${snapshots.pk} = ${snapshotLinks.snapshot} and ${snapshots.untaggedAt} is null limit 1) tagging
  where ${snapshotLinks.file} = ${file}`

/** Such a file counts as linked. The offset keeps this a look-up by file, whatever the planner believes. */
export const isTagged = (file: Column | SQL): SQL => sql`exists (${taggingCollections(file)} offset 0)`
