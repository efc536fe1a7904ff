import { isStorable } from '../../common/json.js'
import { flushed } from '../../db/connection.js'
import { type Needs, namesIn, needsOf, onlyAppends } from '../../patch/evaluate/needs.js'
import type { Row } from '../../patch/excerpt.js'
import type { Operation } from '../../patch/operation.js'
import { lockWithOthers } from '../locks.js'
import { selectedRows, unlocked } from '../read/link-rows.js'
import { areAppends } from './appends.js'
import { FileCatalog } from './file-catalog.js'
import type { WriteContext } from './write-context.js'

/** The first look-ups of a plan. */
export interface ReadAhead {
  needs: Needs
  files: FileCatalog
  names: Set<string>
  /** The links with those names, and the last link. */
  rows: Row[]
}

/** For more, it depends on the collection's size how links are best loaded, and one round trip matters little. */
const MOST_OPERATIONS = 200

/**
 * Sends a small patch's look-ups right behind its collection's lock, which must have been asked for. PostgreSQL runs
 * them once it has granted that. In a shared transaction they come before its turn, which only appends can make up for.
 */
export async function readAhead(
  context: WriteContext,
  id: string,
  operations: readonly Operation[],
): Promise<ReadAhead | undefined> {
  const { tx } = context
  if (operations.length > MOST_OPERATIONS || (tx.shared && !areAppends(operations))) return undefined
  await (tx.shared ? lockWithOthers(tx, tx.shared.passedOn, id) : flushed())
  const needs = await needsOf(operations)
  if (needs.wholeDocument || needs.usesIndexes || needs.selectedFiles.size || needs.unnamedReferences.size)
    return undefined
  const names = namesIn(needs)
  const files = new FileCatalog(context)
  const [rows] = await Promise.all([
    selectedRows(tx, unlocked(tx, id), [...names].filter(isStorable), [], onlyAppends(needs)),
    files.load(needs.fileReferences),
  ])
  return { needs, files, names, rows }
}
