import { createReadStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import { basename } from 'node:path'
import type { Batch, ByteSource, Operation, Progress } from '../client/index.js'
import { UNCOUNTED } from '../common/memory.js'
import { readJson, stringifyInput } from '../http/input/json.js'
import { describeChanges } from './browse.js'
import { EXIT, ExitError } from './exit.js'
import { print } from './output.js'
import { progressBar } from './progress.js'
import { connectTo, type RemoteOptions } from './remote.js'

/** The server has the say on size. The depth is one that can still be written out. */
const ANY_SIZE = { jsonBytes: Number.POSITIVE_INFINITY, jsonValues: Number.POSITIVE_INFINITY, jsonDepth: 1100 }

interface EditOptions extends RemoteOptions {
  dryRun?: boolean
}

async function fileAt(path: string): Promise<ByteSource> {
  const found = await stat(path).catch(() => undefined)
  if (!found?.isFile())
    throw new ExitError(
      EXIT.usage,
      `${path} is not a file${found?.isDirectory() ? '. To send a folder, use "sheaf push"' : ''}.`,
    )
  return { name: basename(path), size: found.size, stream: () => createReadStream(path) }
}

async function withProgress(
  options: RemoteOptions,
  send: (onProgress: (progress: Progress) => void) => Promise<Batch>,
): Promise<Batch> {
  const bar = progressBar(options, 'Uploading')
  return send(bar.update).finally(bar.stop)
}

function printOutcome(options: RemoteOptions, batch: Batch): void {
  const { status, version, changes, skipped = [] } = batch
  const summary = changes ? describeChanges(changes) : ''
  print(options, batch, [
    status === 'checked' ? `It would commit: ${summary}.` : `Version ${version}: ${summary}.`,
    ...skipped.map(({ name }) => `Skipped ${name}: its file has been deleted.`),
  ])
}

export async function revert(
  id: string,
  to: number | string,
  options: EditOptions & { skipDeleted?: boolean },
): Promise<void> {
  const collection = connectTo(options).collection(id)
  // A collection may insist on a guard.
  const ifMatch = (await collection.get()).version
  printOutcome(
    options,
    await collection.revert(to, { ifMatch, dryRun: options.dryRun, skipDeleted: options.skipDeleted }),
  )
}

export async function upload(
  paths: string[],
  options: RemoteOptions & { collection?: string; private?: boolean; maxDays?: number; maxDownloads?: number },
): Promise<void> {
  const { collection: id, maxDays, maxDownloads } = options
  if (id !== undefined && (maxDays ?? maxDownloads) !== undefined)
    throw new ExitError(
      EXIT.usage,
      'A file that expires cannot be in a collection. Leave out --collection, or the limits.',
    )
  const sheaf = connectTo(options)
  const files = await Promise.all(paths.map(fileAt))
  const parts = Object.fromEntries(files.entries())
  const appends = files.map((_, field): Operation => ({ op: 'add', path: '/-', value: `part:${field}` }))
  const batch = await withProgress(options, (onProgress) =>
    id === undefined
      ? sheaf.files.uploadMany(files, { private: options.private, maxDays, maxDownloads, onProgress })
      : sheaf.collection(id).patch(appends, { parts, private: options.private, onProgress }),
  )
  print(
    options,
    batch,
    batch.results.map(({ url }) => url as string),
  )
}

async function attachment(option: string): Promise<[string, ByteSource]> {
  const [, field, path] = /^([^=]+)=(.+)$/s.exec(option) ?? []
  if (!field || !path) throw new ExitError(EXIT.usage, `--part takes <field>=<path>, not "${option}".`)
  return [field, await fileAt(path)]
}

export async function patch(
  id: string,
  path: string,
  options: EditOptions & { part?: string[]; base?: number; ifMatch?: number },
): Promise<void> {
  const { base, ifMatch, dryRun, part = [] } = options
  const collection = connectTo(options).collection(id)
  const parts = Object.fromEntries(await Promise.all(part.map(attachment)))
  const operations = await readJson(path === '-' ? process.stdin : createReadStream(path), {
    limits: ANY_SIZE,
    memory: UNCOUNTED,
  })
  // Written out as the server would see it: plain JSON.stringify turns 1e999 into null.
  const checked = JSON.parse(stringifyInput(operations))
  printOutcome(
    options,
    await withProgress(options, (onProgress) =>
      collection.patch(checked, { parts, base, ifMatch, dryRun, onProgress }),
    ),
  )
}
