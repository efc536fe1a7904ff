import type { Tx } from '../db/connection.js'
import type { NetChange } from '../patch/net-change.js'
import { mapPaced } from '../patch/pace.js'
import { packDelta } from './deltas.js'
import { collectionTopic, type Head } from './records.js'

/** The file of each link that the change takes a file from. */
export function filesOut({ removed, written }: NetChange): string[] {
  const swapped = written.flatMap(({ before, link }) => (before && before.link.file !== link.file ? before : []))
  return removed.concat(swapped).map(({ link }) => link.file)
}

/** The file of each link that the change gives a file. */
export function filesIn({ written }: NetChange): string[] {
  return written.filter(({ before, link }) => before?.link.file !== link.file).map(({ link }) => link.file)
}

export async function writeLinks({ sql }: Tx, head: Head, change: NetChange): Promise<void> {
  const { removed, written } = change
  const metas = await mapPaced(written, ({ link }) => JSON.stringify(link.meta))
  await sql`
    with removed as (
      delete from links where collection = ${head.pk} and name_key = any(${removed.map(({ key }) => key)}::text[])
    ), released as (
      insert into releases (file) select unnest(${[...new Set(filesOut(change))]}::text[])
    )
    insert into links (collection, version, position, name_key, name, file, meta)
    select ${head.pk}, ${head.version + 1}, position, name_key, name, file, meta::json from unnest(
      ${written.map(({ position }) => position)}::text[], ${written.map(({ key }) => key)}::text[],
      ${written.map(({ link }) => link.name)}::text[], ${written.map(({ link }) => link.file)}::text[], ${metas}::text[]
    ) as given(position, name_key, name, file, meta)
    on conflict (collection, name_key) do update set version = excluded.version, position = excluded.position,
      name = excluded.name, file = excluded.file, meta = excluded.meta`
}

export async function recordVersion(
  { sql, topics }: Tx,
  head: Head,
  change: NetChange,
  { keyName, batch, growth }: { keyName: string; batch: string; growth: number },
): Promise<void> {
  const version = head.version + 1
  const { counts } = change
  topics.add(collectionTopic(head))
  const { rowsOut, rowsIn } = await packDelta(change, version)
  await sql`
    with advanced as (
      update collections set version = ${version}, count = count + ${counts.added - counts.removed},
        size = size + ${growth}, updated_at = clock_timestamp()
      where pk = ${head.pk} returning updated_at
    ), replaced as (
      update versions set replaced_at = clock_timestamp() where collection = ${head.pk} and version = ${head.version}
    )
    insert into versions (collection, version, created_at, key_name, batch, changes, rows_out, rows_in)
    select ${head.pk}, ${version}, updated_at, ${keyName}, ${batch}, ${JSON.stringify(counts)}::text::json,
      ${rowsOut}, ${rowsIn}
    from advanced`
}
