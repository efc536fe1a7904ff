import type { Key, KeyRequest, NewKey } from '../client/index.js'
import { print, table } from './output.js'
import { connectTo, type RemoteOptions } from './remote.js'

export interface KeyStore {
  create(request: KeyRequest): Promise<NewKey>
  list(): Promise<Key[]>
  revoke(id: string, revokeUrls?: boolean): Promise<void>
}

export type LoadKeyStore = () => Promise<KeyStore>

/** The server at a URL if only that is given, and otherwise the installation that the settings name. */
async function storeFor(options: RemoteOptions, local?: LoadKeyStore): Promise<KeyStore> {
  const { SHEAF_URL, SHEAF_DATA_DIR, DATABASE_URL } = process.env
  if (local && !options.url && (!SHEAF_URL || SHEAF_DATA_DIR || DATABASE_URL)) return local()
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
  local?: LoadKeyStore,
): Promise<void> {
  const { access, collection, expiresIn, quota } = options
  const request = { name, access, collections: collection, expiresIn, quota }
  const made = await (await storeFor(options, local)).create(request)
  // The secret is alone on stdout, for KEY=$(sheaf keys create ...).
  if (!options.json) console.error(`Created the key ${made.id}. Its secret is shown only this once:`)
  print(options, made, [made.key])
}

export async function list(options: RemoteOptions, local?: LoadKeyStore): Promise<void> {
  const keys = await (await storeFor(options, local)).list()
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

export async function revoke(
  id: string,
  options: RemoteOptions & { revokeUrls?: boolean },
  local?: LoadKeyStore,
): Promise<void> {
  await (await storeFor(options, local)).revoke(id, options.revokeUrls)
  print(options, { id, revoked: true }, [`Revoked the key ${id}${options.revokeUrls ? ' and its deletion URLs' : ''}.`])
}
