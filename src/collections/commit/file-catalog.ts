import { isId, newId } from '../../common/ids.js'
import { eachPaced } from '../../common/pace.js'
import { Problem, quote } from '../../common/problems.js'
import { typeFromName } from '../../files/describe.js'
import { endsPrivate, madePrivate } from '../../files/held.js'
import { type FileFacts, isLinkable, lockFiles, lockFilesByHash } from '../../files/lookup.js'
import { type FileRecord, newFile } from '../../files/records.js'
import type { FileSource } from '../../patch/evaluate/shorthands.js'
import { baseName, toValidName } from '../../patch/names.js'
import type { WriteContext } from './write-context.js'

const PART = 'part:'

function hashIn(reference: string): string | undefined {
  return /^sha256:[0-9a-f]{64}$/i.test(reference) ? reference.slice('sha256:'.length).toLowerCase() : undefined
}

/** The files that one write names. Those not loaded yet are noted, to be loaded before the next evaluation. */
export class FileCatalog implements FileSource {
  /** Files that exist only if this write commits, with the reference that brought each. */
  readonly fresh = new Map<string, { record: FileRecord; reference: string }>()
  /** The `part:` references that the operations hold. */
  readonly namedParts = new Set<string>()
  private readonly byId: Map<string, FileFacts | null>
  private readonly byHash: Map<string, FileFacts | null>
  private readonly byPart = new Map<string, FileRecord[]>()
  private readonly copies = new Map<string, string>()
  private readonly missingIds = new Set<string>()
  private readonly missingHashes = new Set<string>()

  /** It knows from the start what `earlier` has loaded. */
  constructor(
    private readonly context: WriteContext,
    earlier?: FileCatalog,
  ) {
    this.byId = new Map(earlier?.byId)
    this.byHash = new Map(earlier?.byHash)
    for (const upload of context.uploads) {
      const reference = PART + upload.field
      const record = newFile(upload, context.fileOptions)
      this.byPart.set(reference, [...(this.byPart.get(reference) ?? []), record])
      this.addFresh(record, reference)
    }
  }

  get isComplete(): boolean {
    return this.missingIds.size + this.missingHashes.size === 0
  }

  async load(references: Iterable<string> = []): Promise<void> {
    await eachPaced(references, (reference) => this.source(reference))
    const { tx, caller, staging } = this.context
    const ids = [...this.missingIds]
    const hashes = [...this.missingHashes]
    this.missingIds.clear()
    this.missingHashes.clear()
    const [found, matches] = await Promise.all([
      lockFiles(tx, { ...caller, knowsId: true, stagedIn: staging?.collection }, ids),
      lockFilesByHash(tx, caller, hashes),
    ])
    for (const id of ids) this.byId.set(id, null)
    for (const hash of hashes) this.byHash.set(hash, null)
    for (const file of found) this.byId.set(file.id, file)
    for (const file of matches) this.byHash.set(file.sha256, file)
  }

  /** A file that has been loaded. */
  known(id: string): FileFacts | undefined {
    return this.byId.get(id) ?? undefined
  }

  /** The file that a reference points at; for a hash, one with those bytes. */
  source(reference: string): FileFacts | undefined {
    if (reference.startsWith(PART)) {
      this.namedParts.add(reference)
      const parts = this.byPart.get(reference)
      return parts?.length === 1 ? parts[0] : undefined
    }
    const hash = hashIn(reference)
    if (!hash) return this.file(this.plainId(reference))
    if (!this.byHash.has(hash)) this.missingHashes.add(hash)
    return this.byHash.get(hash) ?? undefined
  }

  resolve(reference: string, link: { presentFiles(): string[]; name?: string }): string {
    const source = this.source(reference)
    const hash = hashIn(reference)
    if (!source || !hash) return source?.id ?? this.plainId(reference)
    return link.presentFiles().find((id) => this.file(id)?.sha256 === hash) ?? this.copyOf(source, reference, link.name)
  }

  plainId(reference: string): string {
    return (reference.includes('/') && this.context.fileIdOf(reference)) || reference
  }

  nameOf(id: string): string | undefined {
    return this.file(id)?.name
  }

  refusal(id: string): Problem | undefined {
    const file = this.file(id)
    if (!file) return new Problem('unknown_file', this.whyUnknown(id))
    if (isLinkable(file)) return undefined
    const detail = `The file ${quote(file.name)} expires, so it cannot be linked. Upload it without Max-Days and Max-Downloads.`
    return new Problem('file_expires', detail)
  }

  private file(id: string): FileFacts | undefined {
    const file = this.byId.get(id)
    if (file === undefined && isId(id)) this.missingIds.add(id)
    return file ?? undefined
  }

  /** Also for a file that was held back until this write, which so reports it as made. */
  addFresh(record: FileRecord, reference: string): void {
    this.byId.set(record.id, record)
    this.fresh.set(record.id, { record, reference })
  }

  private copyOf(source: FileFacts, reference: string, linkName: string | undefined): string {
    const { fileOptions, limits } = this.context
    const name = linkName === undefined ? source.name : baseName(toValidName(linkName, limits.nameBytes))
    const key = `${source.sha256}/${name}`
    const id = this.copies.get(key) ?? newId()
    if (this.copies.has(key)) return id
    this.copies.set(key, id)
    const type = typeFromName(name) === typeFromName(source.name) ? source.type : (typeFromName(name) ?? source.type)
    const options = endsPrivate(source) ? madePrivate(fileOptions) : fileOptions
    this.addFresh(newFile({ ...source, id, name, type }, options), reference)
    return id
  }

  private whyUnknown(reference: string): string {
    const shown = quote(reference)
    if (this.byPart.has(reference)) return `${shown} matches several parts. Give each part a field name of its own.`
    if (reference.startsWith(PART))
      return `${shown} names no part of this request. Send the bytes as multipart/form-data.`
    if (hashIn(reference)) return `No file has the bytes ${shown}. Upload them.`
    if (reference.startsWith('sha256:')) return `${shown} needs 64 hexadecimal digits after "sha256:".`
    if (reference.includes('://'))
      return `${shown} is not a file's URL on this server. Nothing is fetched: upload the bytes.`
    return `There is no file ${shown}. Give a file's id or URL, "part:<field>" or "sha256:<hex>".`
  }
}
