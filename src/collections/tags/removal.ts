import { eq, sql as expression, type SQL } from 'drizzle-orm'
import type { Db, Tx } from '../../db/connection.js'
import { bare, fields, into } from '../../db/raw.js'
import { files, releases, snapshotLinks, snapshots, tags } from '../../db/schema.js'
import { rowBytes } from '../../db/tally.js'

export const bytesOfTag = ({ name }: { name: string }): number => rowBytes(name, name)

/** Has clean-up look at the files of those snapshots that have lost their last tag. Returns what their rows take. */
async function release({ sql, tally }: Tx, which: SQL): Promise<number> {
  const [{ freed }] = await sql<[{ freed: number }]>`
    with untagged as (
      update ${snapshots} set ${bare(snapshots.untaggedAt)} = clock_timestamp()
      where ${which} and ${snapshots.untaggedAt} is null
        and not exists (select from ${tags} where ${tags.snapshot} = ${snapshots.pk})
      returning ${snapshots.pk}, ${snapshots.bytes}
    ), released as (
      insert into ${into(releases, 'file', 'fromLink')}
      select distinct ${snapshotLinks.file}, false from ${snapshotLinks}
      where ${snapshotLinks.snapshot} = any(array(select untagged.${snapshots.pk} from untagged))
        and (select ${files.temporary} from ${files} where ${files.id} = ${snapshotLinks.file})
    )
    select coalesce(sum(untagged.${snapshots.bytes}), 0)::bigint as freed from untagged`
  tally.add('lasting', () => -freed)
  return freed
}

/** For when a tag has left it. If that was its last, its rows stay a while for the reads that are under way. */
export async function releaseSnapshot(tx: Tx, snapshot: number): Promise<void> {
  const freed = await release(tx, eq(snapshots.pk, snapshot))
  tx.tally.add('untagged', () => freed)
}

const dropSnapshots = ({ sql }: Db, which: SQL) => sql`
  with dropped as (delete from ${snapshots} where ${which} returning ${snapshots.pk}),
    emptied as (
      delete from ${snapshotLinks}
      where ${snapshotLinks.snapshot} = any(array(select dropped.${snapshots.pk} from dropped)))
  select from dropped`

/** For a collection that is being deleted. One that is made again under its id must find nothing of them. */
export async function dropTags(tx: Tx, collection: number): Promise<void> {
  const dropped = await tx.sql<{ name: string }[]>`
    delete from ${tags} where ${tags.collection} = ${collection} returning ${fields(tags, 'name')}`
  tx.tally.add('lasting', () => -dropped.reduce((sum, tag) => sum + bytesOfTag(tag), 0))
  if (dropped.length) await release(tx, eq(snapshots.collection, collection))
  await dropSnapshots(tx, eq(snapshots.collection, collection))
}

/** One at a time, since each may be large. */
export async function deleteUntaggedSnapshots(db: Db, seconds: number): Promise<void> {
  const oneThatIsDue = expression`${snapshots.pk} = (
    select ${snapshots.pk} from ${snapshots} where ${snapshots.untaggedAt} < now() - make_interval(secs => ${seconds})
    limit 1 for update skip locked)`
  while ((await dropSnapshots(db, oneThatIsDue)).count);
}
