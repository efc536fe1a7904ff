import { withDatabase } from '../backup/installation.js'
import { requireCurrentLevel } from '../backup/levels.js'
import type { Key, KeyRequest, NewKey } from '../client/index.js'
import type { Database } from '../db/connection.js'
import { checkBody } from '../http/input/validate.js'
import { KeyRequestSchema } from '../http/schemas/key.js'
import { revokeKeyAndUrls } from '../keys/deletion-tokens.js'
import { createKey, listKeys, revokeKey } from '../keys/store.js'
import type { Settings } from '../server/settings.js'
import { operate } from './operate.js'
import { print, table } from './output.js'
import { connectTo, type RemoteOptions } from './remote.js'

interface KeyStore {
  create(request: KeyRequest): Promise<NewKey>
  list(): Promise<Key[]>
  revoke(id: string, revokeUrls?: boolean): Promise<void>
}

const withKeys = <T>(work: (database: Database, settings: Settings) => Promise<T>): Promise<T> =>
  operate((settings) =>
    withDatabase(settings, (database) => requireCurrentLevel(database).then(() => work(database, settings))),
  )

const LOCAL: KeyStore = {
  create: (request) => withKeys((database, settings) => database.transaction((tx) => createKey(tx, request, settings))),
  list: async () =>
    (await withKeys((database, settings) => listKeys(database, { limit: Number.MAX_SAFE_INTEGER }, settings))).map(
      ({ key }) => key,
    ),
  revoke: (id, revokeUrls) =>
    withKeys((database) => database.transaction((tx) => (revokeUrls ? revokeKeyAndUrls : revokeKey)(tx, id))),
}

/** The server at a URL if only that is given, and otherwise the installation that the settings name. */
function storeFor(options: RemoteOptions): KeyStore {
  const { SHEAF_URL, SHEAF_DATA_DIR, DATABASE_URL } = process.env
  if (!options.url && (!SHEAF_URL || SHEAF_DATA_DIR || DATABASE_URL)) return LOCAL
  const { keys } = connectTo(options)
  return {
    create: (request) => keys.create(request),
    list: () => keys.list().all(),
    revoke: (id, revokeUrls) => keys.revoke(id, { revokeUrls }),
  }
}

export async function create(
  name: string,
  options: RemoteOptions & Pick<KeyRequest, 'access' | 'expiresIn' | 'quota'> & { collection?: string[] },
): Promise<void> {
  const { access, collection, expiresIn, quota } = options
  const request = { name, access, collections: collection, expiresIn, quota }
  checkBody(KeyRequestSchema, request, 'The key')
  const made = await storeFor(options).create(request)
  // The secret is alone on stdout, for KEY=$(sheaf keys create ...).
  if (!options.json) console.error(`Created the key ${made.id}. Its secret is shown only this once:`)
  print(options, made, [made.key])
}

export async function list(options: RemoteOptions): Promise<void> {
  const keys = await storeFor(options).list()
  const rows = keys.map(({ id, access, collections, expiresAt, quota, used, name }) => [
    id,
    access,
    collections ? collections.join(',') || '(none)' : '(all)',
    expiresAt ?? 'never',
    quota === null ? '-' : `${used}/${quota}`,
    name,
  ])
  print(options, keys, table([['ID', 'ACCESS', 'COLLECTIONS', 'EXPIRES', 'USED/QUOTA', 'NAME'], ...rows]))
}

export async function revoke(id: string, options: RemoteOptions & { revokeUrls?: boolean }): Promise<void> {
  await storeFor(options).revoke(id, options.revokeUrls)
  print(options, { id, revoked: true }, [`Revoked the key ${id}${options.revokeUrls ? ' and its deletion URLs' : ''}.`])
}
