import { stringifyPaced } from '../../common/long-text.js'
import { eachPaced } from '../../common/pace.js'
import type { Tx } from '../../db/connection.js'
import { bare, into } from '../../db/raw.js'
import { collections, links, releases, versions } from '../../db/schema.js'
import { ROW_BYTES, rowBytes } from '../../db/tally.js'
import type { NetChange } from '../../patch/diff/net-change.js'
import type { Link } from '../../patch/link.js'
import { announcing, queueCollectionEvent } from '../../webhooks/events.js'
import { packDelta } from '../history/deltas.js'
import { collectionTopic, type Head } from '../records.js'

/** The file of each link that the change takes a file from. */
export function filesOut({ removed, written }: NetChange): string[] {
  const swapped = written.filter(({ before, link }) => before && before.link.file !== link.file)
  return removed.map(({ link }) => link.file).concat(swapped.map(({ before }) => before?.link.file as string))
}

/** The file of each link that the change gives a file. */
export function filesIn({ written }: NetChange): string[] {
  return written.filter(({ before, link }) => before?.link.file !== link.file).map(({ link }) => link.file)
}

/** JSON and PostgreSQL quote alike any text with no control character. The driver would do this slower, and in one go. */
const textArray = <T>(items: readonly T[], textOf: (item: T) => string | null): Promise<string> =>
  stringifyPaced(items, textOf, ['{', '}'])

/** By how much the links' rows grow. A name is stored twice, and once more in an index. */
async function growthOf({ removed, written }: NetChange): Promise<number> {
  const bytesOf = ({ name, meta }: Link): number => rowBytes(name, name, name, JSON.stringify(meta))
  let growth = 0
  await eachPaced(removed, ({ link }) => {
    growth -= bytesOf(link)
  })
  await eachPaced(written, ({ link, before }) => {
    growth += bytesOf(link) - (before ? bytesOf(before.link) : 0)
  })
  return growth
}

const newLinks = into(links, 'collection', 'version', 'position', 'nameKey', 'name', 'file', 'meta')

export async function writeLinks({ sql, send, tally }: Tx, head: Head, change: NetChange): Promise<void> {
  const growth = tally.isOn ? await growthOf(change) : 0
  tally.add('lasting', () => growth)
  const { removed, written } = change
  const removedKeys = await textArray(removed, ({ key }) => key)
  const released = await textArray([...new Set(filesOut(change))], String)
  const positions = await textArray(written, ({ position }) => position)
  const keys = await textArray(written, ({ key }) => key)
  const names = await textArray(written, ({ key, link }) => (link.name === key ? null : link.name))
  const files = await textArray(written, ({ link }) => link.file)
  const metas = await textArray(written, ({ link }) => JSON.stringify(link.meta))
  send(sql`
    with removed as (
      delete from ${links}
      where ${links.collection} = ${head.pk} and ${links.nameKey} = any((select ${removedKeys}::text::text[])::text[])
    ), released as (
      insert into ${into(releases, 'file')} select unnest(${released}::text::text[])
    )
    insert into ${newLinks}
    select ${head.pk}, ${head.version + 1}, "position", key, coalesce("name", key), "file", "meta" from unnest(
      ${positions}::text::text[], ${keys}::text::text[], ${names}::text::text[], ${files}::text::text[], ${metas}::text::json[]
    ) as given("position", key, "name", "file", "meta")
    on conflict (${bare(links.collection)}, ${bare(links.nameKey)}) do update set
      ${bare(links.version)} = excluded.${links.version}, ${bare(links.position)} = excluded.${links.position},
      ${bare(links.name)} = excluded.${links.name}, ${bare(links.file)} = excluded.${links.file},
      ${bare(links.meta)} = excluded.${links.meta}`)
}

/** How many of the new links have the file of one that was removed, each of which counts once. */
async function renamesIn({ removed, written, counts }: NetChange): Promise<number> {
  if (!counts.added || !counts.removed) return 0
  const lost = new Map<string, number>()
  await eachPaced(removed, ({ link }) => lost.set(link.file, (lost.get(link.file) ?? 0) + 1))
  let renames = 0
  await eachPaced(written, ({ before, link }) => {
    const left = lost.get(link.file)
    if (before || !left) return
    lost.set(link.file, left - 1)
    renames++
  })
  return renames
}

const newVersions = into(
  versions,
  'collection',
  'version',
  'createdAt',
  'keyName',
  'batch',
  'changes',
  'renamed',
  'rowsOut',
  'rowsIn',
)

export async function recordVersion(
  tx: Tx,
  head: Head,
  change: NetChange,
  { keyName, batch, growth }: { keyName: string; batch: string; growth: number },
): Promise<void> {
  const { sql, topics, tally } = tx
  const version = head.version + 1
  const { counts } = change
  topics.add(collectionTopic(head))
  const count = head.count + counts.added - counts.removed
  // The next write of a shared transaction need not ask for it.
  tx.shared?.passedOn.set(head.id, { ...head, version, count, size: head.size + growth, temporary: false })
  const { rowsOut, rowsIn } = await packDelta(change, version)
  const renamed = await renamesIn(change)
  tally.add('history', () => rowBytes(rowsOut, rowsIn) + (filesOut(change).length * ROW_BYTES) / 2)
  const event = { collection: head.id, version, changes: counts, batch }
  const statement = sql`
    with advanced as (
      update ${collections} set ${bare(collections.version)} = ${version},
        ${bare(collections.count)} = ${collections.count} + ${counts.added - counts.removed},
        ${bare(collections.size)} = ${collections.size} + ${growth}, ${bare(collections.updatedAt)} = clock_timestamp()
      where ${collections.pk} = ${head.pk} returning ${collections.updatedAt} as at
    ), replaced as (
      update ${versions} set ${bare(versions.replacedAt)} = clock_timestamp()
      where ${versions.collection} = ${head.pk} and ${versions.version} = ${head.version}
    ), recorded as (
      insert into ${newVersions}
      select ${head.pk}, ${version}, advanced.at, ${keyName}, ${batch}, ${JSON.stringify(counts)}::text::json,
        ${renamed}, ${rowsOut}, ${rowsIn}
      from advanced
    )
    ${queueCollectionEvent(tx, 'collection.changed', batch, event)}`
  tx.sendLast(announcing(tx, statement))
}
