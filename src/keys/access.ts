import { type Placeholder, type SQL, sql } from 'drizzle-orm'
import { Problem } from '../common/problems.js'
import { collections, files, links, snapshots, stagedEdits, stagedFiles } from '../db/schema.js'
import { taggingCollections } from '../db/tagged.js'
import { ACCESS_LEVELS, type Access, type Caller } from './caller.js'

// Every rule on what a key may do. http/auth.ts applies those that depend only on the route.

export function requireAccess(caller: Caller, needed: Access): void {
  if (ACCESS_LEVELS.indexOf(caller.access) >= ACCESS_LEVELS.indexOf(needed)) return
  throw new Problem('forbidden', `This needs a key with ${needed} access, and this one has ${caller.access} access.`)
}

export function requireUnscoped(caller: Caller): void {
  if (!caller.collections) return
  throw new Problem(
    'forbidden',
    'A key for some collections can edit their links, but cannot create, change or delete a collection.',
  )
}

export function seesCollection(caller: Caller, id: string): boolean {
  return caller.collections === null || caller.collections.includes(id)
}

/** Files and batches belong to the key that made them, and to admins. */
export function owns(caller: Caller, owner: string): boolean {
  return caller.access === 'admin' || caller.id === owner
}

/** A caller, or the placeholders for one in a prepared query. */
export interface Viewer {
  id: string | Placeholder
  collections: string[] | Placeholder | null
  /** For a look-up by id alone: the files of this collection's staged edits count too. */
  stagedIn?: number
  /** Likewise the files that are held for one of its collections, which a form's earlier key may have sent. */
  knowsId?: boolean
}

/** A condition on `files`: the caller may list it, read its record, link it and download it though it is private. */
export function seesFile({ id, collections: scope, stagedIn, knowsId }: Viewer): SQL {
  if (scope === null) return sql`true`
  const isStaged =
    stagedIn &&
    sql`or exists (
    select from ${stagedFiles} join ${stagedEdits} on ${stagedEdits.id} = ${stagedFiles.edit}
    where ${stagedFiles.file} = ${files.id} and ${stagedEdits.collection} = ${stagedIn} and ${stagedEdits.expiresAt} > now())`
  const isHeld = knowsId && sql`or ${files.asked} ->> 'for' = any(${sql.param(scope)}::text[])`
  const inScope = sql`any(array(
    select ${collections.pk} from ${collections} where ${collections.id} = any(${sql.param(scope)}::text[])))`
  // Asked once, and so spares a scope without tags a look-up for every file.
  const hasTags = sql`exists (select from ${snapshots} where ${snapshots.collection} = ${inScope})`
  return sql`(${files.owner} = ${id} ${isHeld || sql``} ${isStaged || sql``} or exists (
    select from ${links} where ${links.file} = ${files.id} and ${links.collection} = ${inScope} offset 0)
    or ${hasTags} and exists (${taggingCollections(files.id)} and tagging.tagged_in = any(${sql.param(scope)}::text[]) offset 0))`
}

/** Why the caller may not change or delete a file that it sees, which is linked in these collections. */
export function fileChangeRefusal(caller: Caller, owner: string, linkedIn: readonly string[]): Problem | undefined {
  if (!owns(caller, owner))
    return new Problem('forbidden', 'Only the key that uploaded a file, or an admin, can change or delete it.')
  if (linkedIn.every((id) => seesCollection(caller, id))) return undefined
  return new Problem('file_linked', 'The file is also in use elsewhere, so it cannot be changed or deleted from here.')
}
