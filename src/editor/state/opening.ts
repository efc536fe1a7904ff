import { type CollectionHandle, Draft, type Link, type Rules, SheafError } from '../../client/index.js'
import type { Message } from '../translator.js'
import { fileOf, giveTo, liveIn, type Rows, rowsOf } from './rows.js'
import type { Stash } from './stash.js'

/** A staged edit, with the rows that it holds. */
export interface Staged {
  id: string
  rows: Rows | undefined
}

export interface Opened {
  draft: Draft
  rows: Rows
  rules: Rules
  staged?: Staged
  notice?: Message
}

/** Past versions that are gone are 400 or 410, and staged edits 404 or 410. */
function unlessGone(error: unknown): undefined {
  if (error instanceof SheafError && [400, 404, 410].includes(error.status)) return undefined
  throw error
}

/** Undefined once it has been discarded, or has expired. */
export const statusOf = async (collection: CollectionHandle, id: string): Promise<'staged' | 'committed' | undefined> =>
  (await collection.staged.get(id).catch(unlessGone))?.status

async function fromStash(
  collection: CollectionHandle,
  value: string,
  stash: Stash,
): Promise<Omit<Opened, 'rules'> | undefined> {
  const stashed = stash.read()
  if (!stashed || !(value === stashed.opened || (value && value === stashed.staged))) return undefined
  if (stashed.staged && (await statusOf(collection, stashed.staged)) === 'committed') return undefined
  const draft = await collection.edit({ version: stashed.version, expand: true }).catch(unlessGone)
  const rows = draft && (await stash.rowsIn(stashed, draft.saved))
  const staged = stashed.staged ? { id: stashed.staged, rows: undefined } : undefined
  return draft && rows && { draft, rows, staged, notice: ['restored'] }
}

async function fromServer(collection: CollectionHandle, value: string): Promise<Omit<Opened, 'rules'>> {
  const status = value ? await statusOf(collection, value) : 'committed'
  const reopened = status === 'staged' && (await collection.edit({ staged: value, expand: true }).catch(unlessGone))
  const draft = reopened || (await collection.edit({ expand: true }))
  const rows = rowsOf(draft)
  if (reopened) return { draft, rows, staged: { id: value, rows } }
  return { draft, rows, notice: status === 'committed' ? undefined : ['expired'] }
}

/** What to show: the edits from before a reload, else the staged edit that `value` names, else the present version. */
export async function open(collection: CollectionHandle, value: string, stash: Stash): Promise<Opened> {
  const [{ rules }, opened] = await Promise.all([
    collection.get(),
    fromStash(collection, value, stash).then((found) => found ?? fromServer(collection, value)),
  ])
  return { ...opened, rules: rules ?? {} }
}

/**
 * The backend has committed `staged`, and the person has gone on editing. What they did since is carried over to the
 * present version; merged from the old base, the removal of a file that the commit added would be lost.
 */
export async function carryOver(
  collection: CollectionHandle,
  staged: Rows,
  rows: Rows,
): Promise<Pick<Opened, 'draft' | 'rows'>> {
  const bases = new Map(
    liveIn(staged).map((row): [string, Link] => [row.id, { file: fileOf(row), name: row.name, meta: row.meta }]),
  )
  const draft = new Draft(collection, { version: 0, etag: '', links: [...bases.values()] }, true)
  const present = new Set(rows.map(({ id }) => id))
  const gone = liveIn(staged).flatMap((row) => (present.has(row.id) ? [] : { ...row, isRemoved: true }))
  const rebased = [...rows, ...gone].filter(({ id, isRemoved }) => bases.has(id) || !isRemoved)
  giveTo(draft, rebased)
  const withBase = <Item extends { id: string }>(entry: Item) => ({ ...entry, original: bases.get(entry.id) })
  draft.setEntries(draft.entries.map(withBase), draft.removed.map(withBase))
  await draft.rebase(() => 'yours')
  return { draft, rows: rowsOf(draft, rebased) }
}
