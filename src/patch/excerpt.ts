import type { Link } from './link.js'

/** A link under the name by which it is compared. */
export interface KeyedLink {
  key: string
  link: Link
  /** An operation moved it, or put it in anew. */
  wasMoved?: boolean
}

/** A link as it is stored. Positions sort as the document does. */
export interface Row extends KeyedLink {
  position: string
  /** The version that wrote it. */
  version: number
  /** Its neighbours' positions, which show where an excerpt has gaps. A whole document needs none. */
  previous?: string | null
  next?: string | null
  /** Its index in the document, known only when a patch uses indexes. */
  rank?: number
  /** The memory that it takes, in bytes. */
  cost?: number
}

/** The part of a document that has been loaded. It always includes the last link. */
export interface Excerpt {
  /** How many links the whole document has. */
  count: number
  /** In document order. */
  rows: Row[]
  /** Names that were looked up: a link that has one is among the rows. */
  checkedNames: Set<string>
  /** Names whose numbered forms, as in `image (2).jpg`, were looked up. Those in use are in `numberedInUse`. */
  checkedNumbered: Set<string>
  numberedInUse: Set<string>
}

/** What an evaluation found that it needs beyond the excerpt. Its outcome counts only when this is empty. */
export interface Missing {
  ranks: Set<number>
  names: Set<string>
  numbered: Set<string>
}

export function excerptOf(rows: Row[], count = rows.length): Excerpt {
  return { count, rows, checkedNames: new Set(), checkedNumbered: new Set(), numberedInUse: new Set() }
}

export function isWhole(excerpt: Excerpt): boolean {
  return excerpt.rows.length === excerpt.count
}

export function nothingMissing({ ranks, names, numbered }: Missing): boolean {
  return ranks.size + names.size + numbered.size === 0
}

/** For a row of an excerpt that is not whole, and the row before it. */
export function followsGap(row: Row, before: Row | undefined): boolean {
  return row.previous !== (before?.position ?? null)
}
