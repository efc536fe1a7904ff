import { createHash, randomUUID } from 'node:crypto'
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { Sheaf } from '../../src/client/index.js'
import { pull } from '../../src/sync/pull/pull.js'
import { swap } from '../../src/sync/pull/swap.js'
import { push } from '../../src/sync/push/push.js'
import { status } from '../../src/sync/status.js'
import { tempFolder } from '../support/process.js'

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')

export function write(root, files) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true })
    writeFileSync(join(root, name), text)
  }
}

/** The regular files of a folder, by name, without the sync state. */
export function tree(root, show = String, folder = '', files = {}) {
  for (const entry of readdirSync(join(root, folder), { withFileTypes: true })) {
    const name = folder + entry.name
    if (entry.isFile()) files[name] = show(readFileSync(join(root, name)))
    else if (entry.isDirectory() && name !== '.sheaf') tree(root, show, `${name}/`, files)
  }
  return files
}

/** The kind of a refusal, and then the names that it blames. */
export const refusal = (pending) =>
  pending.then(
    () => ['accepted'],
    (error) => (error.notes ? [error.kind, ...error.notes.map(({ name }) => name).sort()] : Promise.reject(error)),
  )

export const names = (notes) => notes.map(({ name }) => name).sort()

/** A collection id that is not in use, and ways to sync with it. `intercept(request, send)` stands in for fetch. */
export function scene(t, app) {
  const id = randomUUID()
  const client = ({ intercept = (_, send) => send(), key = app.key } = {}) =>
    new Sheaf({
      url: app.url,
      key,
      retries: 0,
      fetch: (url, init) => {
        const isCommit = init.method === 'PATCH' && !url.includes('dryRun')
        const isUpload = init.method === 'POST' && new URL(url).pathname === '/files'
        return intercept({ url, init, isCommit, isUpload, isDownload: url.includes('/content') }, () =>
          fetch(url, init),
        )
      },
    })
  const collection = client().collection(id)
  return {
    id,
    collection,
    async folder(files = {}) {
      const root = await tempFolder(t)
      write(root, files)
      return root
    },
    push: (root, options = {}) => push(client(options), root, id, options),
    pull: (root, options = {}) => pull(client(options), id, root, options),
    swap: (root, options = {}) => swap(client(options), id, root, options),
    status: (root, options = {}) => status(client(options), root, id, options),
    async contents() {
      const files = {}
      for (const { name } of (await collection.read()).links)
        files[name] = await (await collection.download(name)).text()
      return files
    },
  }
}
