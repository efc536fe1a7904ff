import { sql as expression } from 'drizzle-orm'
import type { Db } from '../../db/connection.js'
import { bare, into } from '../../db/raw.js'
import { lineage, versions } from '../../db/schema.js'
import type { Head } from '../records.js'

// A restore uses numbers again, so a version also has an id. History never forks within one database: if version N has
// the id that a client saw, then what the client saw is an ancestor of the present.

/** Versions in one row of `lineage`. Part of the stored format. */
const BLOCK = 32

/** It follows from what a version's row has always held, so a write does nothing for it. Clients keep it: never change it. */
export const versionId = expression<string>`left(encode(sha256(convert_to(concat_ws(' ',
  ${versions.version}, (extract(epoch from ${versions.createdAt}) * 1000)::bigint, ${versions.batch}), 'UTF8')), 'hex'), 16)`

/** What a statement that deletes versions returns, as `expired`, for `keepIds`. */
export const idsOfExpired = ({ sql }: Db) =>
  sql`${versions.collection} as owned_by, ${versions.version} as numbered, ${versionId} as known_as`

export const keepIds = ({ sql }: Db) => sql`
  insert into ${into(lineage, 'collection', 'block', 'ids')}
  select owned_by, numbered / ${BLOCK}, jsonb_object_agg(numbered, known_as) from expired group by 1, 2 order by 1, 2
  on conflict (${bare(lineage.collection)}, ${bare(lineage.block)})
  do update set ${bare(lineage.ids)} = ${lineage.ids} || excluded.${lineage.ids}`

/** Null for a version that the first release dropped, or one of a deleted collection. */
export async function findVersionId({ sql }: Db, { pk }: Head, version: number): Promise<string | null> {
  const [{ found }] = await sql<[{ found: string | null }]>`
    select coalesce(
      (select ${versionId} from ${versions} where ${versions.collection} = ${pk} and ${versions.version} = ${version}),
      (select ${lineage.ids} ->> ${String(version)}::text from ${lineage}
        where ${lineage.collection} = ${pk} and ${lineage.block} = ${Math.floor(version / BLOCK)})) as found`
  return found
}
