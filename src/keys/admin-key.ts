import { randomBytes } from 'node:crypto'
import { link, readFile, rm, writeFile } from 'node:fs/promises'
import { SettingError } from '../common/setting-error.js'

/** Reads the admin key from `path`, and generates it at the first start. */
export async function loadAdminKey(path: string): Promise<string> {
  const stored = await readFile(path, 'utf8').catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ENOENT') throw error
  })
  if (stored?.trim() === '') throw new SettingError(`${path} is empty. Delete it to get a new admin key.`)
  if (stored) return stored.trim()
  // Linked into place when complete: neither a crash nor a second instance can leave half a key.
  const draft = `${path}.${randomBytes(6).toString('hex')}`
  await writeFile(draft, `${randomBytes(32).toString('base64url')}\n`, { mode: 0o600, flush: true })
  try {
    await link(draft, path)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error
  } finally {
    await rm(draft)
  }
  return loadAdminKey(path)
}
