import type { JsonObject } from '../../common/json.js'
import { CHARACTER, measureJson } from '../../common/json-cost.js'
import type { Db } from '../../db/connection.js'
import { links } from '../../db/schema.js'
import { ROW_BYTES } from '../../db/tally.js'
import type { Row } from '../../patch/excerpt.js'

/** A row with its strings, and its place in the lists and maps that a patch makes of it. */
const ROW_COST = 400
/** Past this, and past a few times its text, a parsed `meta` is not worth keeping. */
const DENSE_COST = 8192

let lastParsed: [text: string, meta: JsonObject] | undefined

function parseMeta(text: string): JsonObject {
  if (lastParsed?.[0] !== text) lastParsed = [text, JSON.parse(text)]
  return lastParsed[1]
}

/**
 * A link as it is read from the database, and the memory that its row takes. A `meta` of many small values stays text,
 * and is parsed for each use. No stored `meta` is ever changed in place, so nothing can tell.
 */
export function storedLink(file: string, name: string, meta: string): Pick<Row, 'link' | 'cost'> {
  const { cost } = measureJson(meta)
  const rest = ROW_COST + name.length * CHARACTER
  const asText = meta.length * CHARACTER
  if (cost < DENSE_COST || cost < 2 * asText) return { link: { file, name, meta: JSON.parse(meta) }, cost: rest + cost }
  const link = {
    file,
    name,
    get meta(): JsonObject {
      return parseMeta(meta)
    },
  }
  return { link, cost: rest + asText }
}

export const costOfRows = (rows: readonly Row[]): number => rows.reduce((sum, { cost = 0 }) => sum + cost, 0)

/** What the selected rows count against a quota. */
export const bytesOfLinks = ({ sql }: Db) =>
  sql`coalesce(sum(${ROW_BYTES}::int + 3 * octet_length(${links.name}) + octet_length(${links.meta}::text)), 0)`
