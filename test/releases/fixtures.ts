import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const RELEASES = fileURLToPath(new URL('.', import.meta.url))

/** Under its own name, this file would hide the sync state from git. */
export const STATE_IGNORE = { real: '.sheaf/.gitignore', stored: '.sheaf/gitignore' }

export const fixtures = () =>
  readdirSync(RELEASES, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => ({
      commit: name,
      path: (file) => join(RELEASES, name, file),
      json: (file) => JSON.parse(readFileSync(join(RELEASES, name, file), 'utf8')),
    }))
