import { createReadStream, createWriteStream } from 'node:fs'
import { chmod, mkdir, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { type Static, Type } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import { currentLevel } from '../db/migrate.js'
import { syncFolder } from '../storage/disk-tools.js'
import { drain, type Measure, measure } from './streams.js'

// docs/backup.md describes this format. Later releases must go on reading it.

export const FORMAT = 1
export const BLOB_LIST = 'blobs.txt'
const MANIFEST = 'manifest.json'
const MANIFEST_DRAFT = 'manifest.unfinished'

const count = Type.Integer({ minimum: 0 })
const ListingSchema = Type.Object({ rows: count, size: count, sha256: Type.String() })
const ManifestSchema = Type.Object({
  format: Type.Literal(FORMAT),
  migrationLevel: Type.Integer({ minimum: 1 }),
  createdAt: Type.String(),
  tables: Type.Record(Type.String(), ListingSchema),
  blobList: ListingSchema,
  blobBytes: count,
})
export type Listing = Static<typeof ListingSchema>
export type Manifest = Static<typeof ManifestSchema>

export const tableFile = (name: string): string => `tables/${name}.copy`
export const blobFile = (sha256: string): string => `blobs/${sha256.slice(0, 2)}/${sha256}`

export class BackupFolder {
  constructor(
    readonly path: string,
    private readonly signal: AbortSignal,
  ) {}

  /** Takes a new or empty folder for this backup alone. */
  async begin(): Promise<void> {
    await mkdir(this.path, { recursive: true, mode: 0o700 })
    const entries = await readdir(this.path)
    if (entries.includes(MANIFEST)) throw new Error(`${this.path} already holds a backup. Name a new folder.`)
    if (entries.some((name) => name !== 'lost+found')) throw new Error(`${this.path} is not empty. Name a new folder.`)
    await chmod(this.path, 0o700)
    // Of two backups that start together, the second fails here.
    for (const name of ['tables', 'blobs']) await mkdir(join(this.path, name), { mode: 0o700 })
  }

  async write(file: string, source: AsyncIterable<Uint8Array>): Promise<Measure> {
    const path = join(this.path, file)
    await mkdir(dirname(path), { recursive: true, mode: 0o700 })
    return measure(source, (chunks) =>
      pipeline(chunks, createWriteStream(path, { mode: 0o600, flush: true }), { signal: this.signal }),
    )
  }

  remove(file: string): Promise<void> {
    return rm(join(this.path, file), { recursive: true, force: true, maxRetries: 3 })
  }

  /** The manifest appears only when everything else would survive a crash. */
  async finish(manifest: Manifest): Promise<void> {
    const blobFolders = (await readdir(join(this.path, 'blobs'))).map((name) => `blobs/${name}`)
    for (const folder of [...blobFolders, 'blobs', 'tables', '.']) await syncFolder(join(this.path, folder))
    const draft = join(this.path, MANIFEST_DRAFT)
    await writeFile(draft, `${JSON.stringify(manifest, null, 2)}\n`, { mode: 0o600, flush: true })
    await rename(draft, join(this.path, MANIFEST))
    await syncFolder(this.path)
    // The parent may be one that this user can enter but not read.
    await syncFolder(dirname(this.path)).catch((error) => error.code === 'EACCES' || Promise.reject(error))
  }

  async abandon(): Promise<void> {
    for (const name of [MANIFEST, MANIFEST_DRAFT, BLOB_LIST, 'blobs', 'tables']) await this.remove(name)
  }

  damaged(reason: string): Error {
    return new Error(`The backup in ${this.path} is damaged: ${reason}.`)
  }

  has(file: string): Promise<boolean> {
    return stat(join(this.path, file)).then(
      () => true,
      (error) => (error.code === 'ENOENT' ? false : Promise.reject(error)),
    )
  }

  async manifest(): Promise<Manifest> {
    if (!(await this.has(MANIFEST))) {
      if (!(await this.has('tables'))) throw new Error(`There is no backup in ${this.path}.`)
      throw new Error(`The backup in ${this.path} is unfinished: it has no ${MANIFEST}.`)
    }
    const text = await readFile(join(this.path, MANIFEST), 'utf8')
    let manifest: Partial<Manifest> | null
    try {
      manifest = JSON.parse(text)
    } catch {
      throw this.damaged(`${MANIFEST} is not JSON`)
    }
    if (Number(manifest?.format) > FORMAT || Number(manifest?.migrationLevel) > currentLevel())
      throw new Error(
        `The backup in ${this.path} was made by a newer Sheaf. Restore it with that release or a later one.`,
      )
    if (!Value.Check(ManifestSchema, manifest)) throw this.damaged(`${MANIFEST} is incomplete`)
    return manifest
  }

  /** Gives a file to `consume`, and then fails unless it had this hash. Returns its size. */
  async read(file: string, sha256: string, consume: Parameters<typeof measure>[1] = drain): Promise<number> {
    if (!(await this.has(file))) throw this.damaged(`${file} is missing`)
    const found = await measure(this.chunks(file), consume)
    if (found.sha256 !== sha256) throw this.damaged(`${file} does not match its checksum`)
    return found.size
  }

  async *hashes(): AsyncGenerator<string> {
    let rest = ''
    for await (const chunk of this.chunks(BLOB_LIST)) {
      const lines = (rest + chunk).split('\n')
      rest = lines.pop() ?? ''
      for (const line of lines) {
        if (!/^[0-9a-f]{64}$/.test(line)) throw this.damaged(`${BLOB_LIST} holds a line that is not a hash`)
        yield line
      }
    }
  }

  private async *chunks(file: string): AsyncGenerator<Buffer> {
    yield* createReadStream(join(this.path, file), { signal: this.signal })
  }
}
