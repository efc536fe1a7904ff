import { and, between, type Column, eq, placeholder, sql } from 'drizzle-orm'
import type { JsonObject } from '../../common/json.js'
import { eachPaced, mapPaced } from '../../common/pace.js'
import { Problem } from '../../common/problems.js'
import type { Db } from '../../db/connection.js'
import { packArray, unpackArray } from '../../db/packing.js'
import { prepared } from '../../db/prepared.js'
import { versions } from '../../db/schema.js'
import type { NetChange } from '../../patch/diff/net-change.js'
import type { Row } from '../../patch/excerpt.js'
import { nameKey } from '../../patch/names.js'
import type { Head } from '../records.js'

/** The stored form of a row in a version's delta. Released databases hold it, so it can only be extended. */
type PackedRow = [position: string, version: number, name: string, file: string, meta: JsonObject]

/** What one version changed: the rows that it took away, and those that it put in. An edited link is in both. */
export interface Delta {
  version: number
  rowsOut: Row[]
  rowsIn: Row[]
}

const pack = ({ position, link }: Pick<Row, 'position' | 'link'>, version: number): PackedRow => [
  position,
  version,
  link.name,
  link.file,
  link.meta,
]

const unpack = ([position, version, name, file, meta]: PackedRow): Row => ({
  position,
  version,
  key: nameKey(name),
  link: { file, name, meta },
})

export async function packDelta({ removed, written }: NetChange, version: number) {
  const out = [...removed]
  await eachPaced(written, ({ before }) => before && out.push(before))
  return {
    rowsOut: await packArray(out, (row) => pack(row, row.version)),
    rowsIn: await packArray(written, (row) => pack(row, version)),
  }
}

export function versionExpired(version: number): Problem {
  return new Problem('version_expired', `Version ${version} is no longer kept. Read the collection again.`)
}

const storedDeltas = prepared((orm) => {
  const { collection, version, rowsOut, rowsIn } = versions
  const since = placeholder('since')
  const ifLater = (rows: Column) => sql<string>`case when ${version} > ${since} then ${rows} end`
  return orm
    .select({ version, rowsOut: ifLater(rowsOut), rowsIn: ifLater(rowsIn) })
    .from(versions)
    .where(and(eq(collection, placeholder('pk')), between(version, since, placeholder('until'))))
    .orderBy(version)
})

/** The deltas that lead from version `since` to `until`, oldest first. */
export async function readDeltas(db: Db, { pk }: Pick<Head, 'pk'>, since: number, until: number): Promise<Delta[]> {
  if (since === until) return []
  const stored = await storedDeltas(db, { pk, since, until })
  // The row of `since` itself shows that it is still kept, and is of this collection and not a deleted namesake.
  if (stored.length !== until - since + 1) throw versionExpired(since)
  const deltas: Delta[] = []
  for (const { version, rowsOut, rowsIn } of stored.slice(1))
    deltas.push({
      version,
      rowsOut: await mapPaced(await unpackArray<PackedRow>(rowsOut), unpack),
      rowsIn: await mapPaced(await unpackArray<PackedRow>(rowsIn), unpack),
    })
  return deltas
}
