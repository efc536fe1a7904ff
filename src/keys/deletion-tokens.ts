import { eq } from 'drizzle-orm'
import type { Db, Tx } from '../db/connection.js'
import { files, keys } from '../db/schema.js'
import { type Caller, ROOT } from './caller.js'
import type { Signer } from './signer.js'
import { findKey, keyNotFound } from './store.js'

// A token is derived from the file, so that it can be shown again. To end one key's tokens and not an admin's, that
// key's files pass to a mark of its id, from which admins' tokens are derived afresh. An admin key other than the root
// is given tokens for the files of others, and those carry its id.

/** What a deletion URL may do: take the file out of any collection, or of its uploader's only, or of none. */
const POWERS = ['unlink', 'scoped', 'if-spare'] as const
export type DeletePower = (typeof POWERS)[number]

const FORMERLY = 'formerly '

interface OwnedFile {
  id: string
  owner: string
}

const subjectOf = ({ id, owner }: OwnedFile): string => (owner.startsWith(FORMERLY) ? `${id} ${owner}` : id)

export function deletionToken(signer: Signer, { id: key }: Caller, file: OwnedFile, power: DeletePower): string {
  if (key === ROOT.id || key === file.owner) return signer.sign(power, subjectOf(file))
  return `${key}.${signer.sign(power, `${file.id} for ${key}`)}`
}

/** Undefined for a token that is wrong, or has been ended. */
export async function powerOfToken(
  db: Db,
  signer: Signer,
  file: OwnedFile,
  token: string,
): Promise<DeletePower | undefined> {
  const [, key, signature = token] = /^([\w-]+)\.(.*)$/.exec(token) ?? []
  const powerFor = (subject: string): DeletePower | undefined =>
    POWERS.find((power) => signer.verifies(signature, power, subject))
  const renewed = !key && subjectOf(file) !== file.id && powerFor(subjectOf(file))
  if (renewed) return renewed
  const power = powerFor(key ? `${file.id} for ${key}` : file.id)
  const holder = power && (await findKey(db, key ?? file.owner.replace(FORMERLY, '')))
  // A key for some collections was never given the power to unlink from all.
  return holder?.urlsRevoked && !(holder.collections && power === 'unlink') ? undefined : power
}

/** Revokes the key too. It may have been revoked already. */
export async function revokeKeyAndUrls({ orm }: Tx, id: string): Promise<void> {
  const { count } = await orm.update(keys).set({ revoked: true, urlsRevoked: true }).where(eq(keys.id, id))
  if (!count) throw keyNotFound()
  await orm
    .update(files)
    .set({ owner: FORMERLY + id })
    .where(eq(files.owner, id))
}
