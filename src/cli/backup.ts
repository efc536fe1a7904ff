import { join, resolve } from 'node:path'
import { backUp } from '../backup/backup.js'
import type { Manifest } from '../backup/backup-folder.js'
import { ownStorage, storageOf, withDatabase } from '../backup/installation.js'
import { openBackup, restore } from '../backup/restore.js'
import { counted } from '../common/counted.js'
import { operate } from './operate.js'
import { type Output, print } from './output.js'

function summarise(folder: string, { createdAt, migrationLevel, tables, blobList, blobBytes }: Manifest) {
  const files = tables.files?.rows ?? 0
  return {
    json: { folder, createdAt, migrationLevel, files, blobs: blobList.rows, bytes: blobBytes },
    text: `${counted(files, 'file')} (${counted(blobBytes, 'byte')}) and all records as of ${createdAt}`,
  }
}

export async function backupCommand(given: string, options: Output): Promise<void> {
  const folder = resolve(given)
  const manifest = await operate((settings, signal) =>
    withDatabase(settings, async (database) => backUp(database, await ownStorage(settings, database), folder, signal)),
  )
  const { json, text } = summarise(folder, manifest)
  print(options, json, [`Backed up ${text} to ${folder}.`])
}

export function restoreCommand(given: string, options: Output): Promise<void> {
  const folder = resolve(given)
  return operate(async (settings, signal) => {
    const backup = await openBackup(folder, signal)
    const { disabledWebhooks } = await withDatabase(
      settings,
      async (database) => restore(database, await storageOf(settings, { create: true }), backup, signal),
      { create: true },
    )
    const { json, text } = summarise(folder, backup.manifest)
    const adminKey = settings.adminKey
      ? 'the one in SHEAF_ADMIN_KEY'
      : `${join(settings.dataDir, 'admin-key')}, which "sheaf serve" generates if it is missing`
    const lines = [`Restored ${text}.`, `A backup holds no admin key. Here it is ${adminKey}.`]
    if (disabledWebhooks)
      lines.push(
        `Disabled ${counted(disabledWebhooks, 'webhook')}. To enable one, PATCH /webhooks/<id> with {"enabled": true}.`,
      )
    print(options, { ...json, disabledWebhooks }, lines)
  })
}
