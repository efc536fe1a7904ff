import type { Database } from '../db/connection.js'
import { checkBody } from '../http/input/validate.js'
import { KeyRequestSchema } from '../http/schemas/key.js'
import { createKey, type KeyRecord, type KeyRequest, listKeys, revokeKey } from '../keys/store.js'
import { withDatabase } from '../operations/installation.js'
import { requireCurrentLevel } from '../operations/levels.js'
import { type Output, operate, print } from './operate.js'

interface CreateOptions extends Output {
  access: string
  collection?: string[]
  expiresIn?: string
  quota?: string
}

const withKeys = <T>(work: (database: Database) => Promise<T>): Promise<T> =>
  operate((settings) => withDatabase(settings, (database) => requireCurrentLevel(database).then(() => work(database))))

function wholeNumber(option: string, given: string | undefined): number | undefined {
  if (given === undefined) return undefined
  if (/^\d+$/.test(given) && Number.isSafeInteger(Number(given))) return Number(given)
  throw new Error(`${option} must be a whole number, not ${JSON.stringify(given)}.`)
}

export async function create(name: string, options: CreateOptions): Promise<void> {
  const request = {
    name,
    access: options.access,
    collections: options.collection,
    expiresIn: wholeNumber('--expires-in', options.expiresIn),
    quota: wholeNumber('--quota', options.quota),
  }
  checkBody(KeyRequestSchema, request, 'The key')
  const made = await withKeys((database) => database.transaction((tx) => createKey(tx, request as KeyRequest)))
  // The secret is alone on stdout, for KEY=$(sheaf keys create ...).
  if (!options.json) console.error(`Created the key ${made.id}. Its secret is shown only this once:`)
  print(options, made, [made.key])
}

function table(keys: KeyRecord[]): string[] {
  const heading = ['ID', 'ACCESS', 'COLLECTIONS', 'EXPIRES', 'USED/QUOTA', 'NAME']
  const rows = keys.map(({ id, access, collections, expiresAt, quota, used, name }) => [
    id,
    access,
    collections ? collections.join(',') || '(none)' : '(all)',
    expiresAt ?? 'never',
    quota === null ? '-' : `${used}/${quota}`,
    name,
  ])
  const widths = heading.map(({ length }, at) =>
    rows.reduce((most, row) => Math.max(most, row[at]?.length ?? 0), length),
  )
  return [heading, ...rows].map((row) =>
    row
      .map((cell, at) => cell.padEnd(widths[at] ?? 0))
      .join('  ')
      .trimEnd(),
  )
}

export async function list(options: Output): Promise<void> {
  const found = await withKeys((database) => listKeys(database, { limit: Number.MAX_SAFE_INTEGER }))
  const keys = found.map(({ key }) => key)
  print(options, keys, table(keys))
}

export async function revoke(id: string, options: Output): Promise<void> {
  await withKeys((database) => database.transaction((tx) => revokeKey(tx, id)))
  print(options, { id, revoked: true }, [`Revoked the key ${id}.`])
}
