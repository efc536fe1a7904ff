import { withDatabase } from '../backup/installation.js'
import { requireCurrentLevel } from '../backup/levels.js'
import type { Database } from '../db/connection.js'
import { checkBody } from '../http/input/validate.js'
import { KeyRequestSchema } from '../http/schemas/key.js'
import { revokeKeyAndUrls } from '../keys/deletion-tokens.js'
import { createKey, listKeys, revokeKey } from '../keys/store.js'
import type { Settings } from '../server/settings.js'
import type { KeyStore } from './keys.js'
import { operate } from './operate.js'

const withKeys = <T>(work: (database: Database, settings: Settings) => Promise<T>): Promise<T> =>
  operate((settings) =>
    withDatabase(settings, (database) => requireCurrentLevel(database).then(() => work(database, settings))),
  )

/** The keys of the installation that the settings name, with no server running. */
export const LOCAL_KEYS: KeyStore = {
  create(request) {
    checkBody(KeyRequestSchema, request, 'The key')
    return withKeys((database, settings) => database.transaction((tx) => createKey(tx, request, settings)))
  },
  list: async () =>
    (await withKeys((database, settings) => listKeys(database, { limit: Number.MAX_SAFE_INTEGER }, settings))).map(
      ({ key }) => key,
    ),
  revoke: (id, revokeUrls) =>
    withKeys((database) => database.transaction((tx) => (revokeUrls ? revokeKeyAndUrls : revokeKey)(tx, id))),
}
