import { refusal } from '../../batches/refusal.js'
import { groupBy } from '../../common/group-by.js'
import { Problem, quote } from '../../common/problems.js'
import { RetryTransaction } from '../../db/connection.js'
import { files } from '../../db/schema.js'
import { reportSpareBytes } from '../../files/claims.js'
import { type FileLink, linksTo, lockFilesForChange, tagsOn } from '../../files/lookup.js'
import { fileNotFound, fileRowBytes } from '../../files/records.js'
import { fileChangeRefusal, seesCollection } from '../../keys/access.js'
import { announcing, queueFileEvents } from '../../webhooks/events.js'
import { lockCollections } from '../locks.js'
import { commit } from './commit.js'
import { unlinkEdit } from './edit.js'
import type { WriteContext } from './write-context.js'

type Use = Pick<FileLink, 'collection'> & { name?: string }

const collectionsOf = (links: readonly Use[]): string[] => [...new Set(links.map((link) => link.collection))].sort()

function stillLinked(links: readonly Use[], mode: DeleteMode): Problem {
  // Whoever holds a URL has no key, and is told no names.
  if (mode === 'if-spare') return new Problem('file_linked', 'The file has been linked again, so it was not deleted.')
  const collections = collectionsOf(links)
  const isTagged = links.some(({ name }) => name === undefined)
  const advice = isTagged ? 'A tagged version has it. Unlink it and delete that tag first' : 'Unlink it first'
  const detail = `The file is linked in ${collections.slice(0, 20).map(quote).join(', ')}. ${advice}, or add force=true.`
  return new Problem('file_linked', detail, { members: { collections } })
}

/** What to do about links: take them out, refuse and name their collections, or refuse without. */
export type DeleteMode = 'unlink' | 'refuse' | 'if-spare'

/** Deletes all of these files or none. Their bytes are left to the sweeper, which runs after the commit. */
export async function deleteFiles(context: WriteContext, ids: string[], mode: DeleteMode): Promise<void> {
  const { tx, caller } = context
  const linkedIn = mode === 'unlink' ? collectionsOf(await linksTo(tx, ids)) : []
  const heads = await lockCollections(
    tx,
    linkedIn.filter((id) => seesCollection(caller, id)),
  )
  const found = await lockFilesForChange(tx, caller, ids)
  const links = await linksTo(tx, ids)

  const owners = new Map(found.map(({ id, owner }) => [id, owner]))
  const usesByFile = groupBy([...links, ...(await tagsOn(tx, ids))], ({ file }) => file)
  const problems = new Map<number, Problem>()
  for (const [index, id] of ids.entries()) {
    const own = usesByFile.get(id) ?? []
    const owner = owners.get(id)
    const problem =
      (owner === undefined ? fileNotFound(id) : fileChangeRefusal(caller, owner, collectionsOf(own))) ??
      (own.length && mode !== 'unlink' ? stillLinked(own, mode) : undefined)
    if (problem) problems.set(index, problem)
  }
  if (problems.size && ids.length === 1) throw problems.get(0)
  if (problems.size) {
    const failures = new Map([...problems].map(([index, { code, detail }]) => [index, { code, detail }]))
    const labels = ids.map((id) => ({ op: 'remove', path: `/files/${id}` }))
    const named = [...problems.values()].flatMap(({ options }) => options.members?.collections ?? [])
    throw refusal(labels, failures, named.length ? { collections: [...new Set(named)].sort() } : {})
  }

  const linksByCollection = groupBy(links, ({ collection }) => collection)
  const locked = heads.filter(({ id }) => linksByCollection.has(id))
  // A patch linked one of them while this waited. Locking that collection now would break the order of locks.
  if (locked.length < linksByCollection.size) throw new RetryTransaction()
  for (const head of locked)
    await commit(context, head, {
      ...unlinkEdit(linksByCollection.get(head.id)?.map(({ name }) => name) ?? []),
      isDeletion: true,
    })
  const deletion = tx.sql`
    with affected as (delete from ${files} where ${files.id} = any(${ids}::text[]) returning *)
    ${queueFileEvents(tx, 'file.deleted')}`
  await announcing(tx, deletion)
  tx.tally.add('lasting', () => -fileRowBytes(found))
  await reportSpareBytes(tx, [...new Set(found.map(({ sha256 }) => sha256))])
}
