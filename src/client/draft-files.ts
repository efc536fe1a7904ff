import { baseName, DEFAULT_NAME_BYTES, toValidName } from '../patch/names.js'
import { type ByteSource, type Content, sourceOf } from './body.js'
import { fileIn } from './draft-patch.js'
import type { Entry } from './entry.js'
import type { RefusedError } from './errors.js'
import type { Link, Operation, Result } from './types.js'

/** New bytes, or a file that the server has: its id, its URL or `sha256:<hex>`. */
export type Source = Content | { file: string } | { id: string; name: string }

type EntryFile = Pick<Entry, 'file' | 'content' | 'details'>

/** What a draft's entries point at: bytes that are still here, or files of the server's. */
export class DraftFiles {
  readonly details = new Map<string, Link['details']>()
  private readonly parts = new Map<string, ByteSource>()
  /** The part that each staged file was made of. */
  private readonly sent = new Map<string, string>()

  constructor(readonly newId: () => string) {}

  withFile(file: string): EntryFile {
    return { file, content: this.parts.get(file), details: this.details.get(file) }
  }

  fileOf(source: Source): EntryFile {
    const { file: given, id, stream } = (source ?? {}) as { file?: unknown; id?: unknown; stream?: unknown }
    const reference = given ?? id
    if (typeof reference === 'string' && !stream) return this.withFile(reference)
    const file = `part:${this.newId()}`
    this.parts.set(file, sourceOf(source as Content))
    return this.withFile(file)
  }

  adopt(entry: Entry): Entry {
    if (entry.content) this.parts.set(entry.file, entry.content)
    return { ...entry }
  }

  /** By part and not by entry, since an entry may have been given other bytes while these were on their way. */
  nameSent(entries: readonly Entry[], patch: readonly Operation[], results: readonly Result[]): void {
    const ids = new Map<unknown, string>()
    for (const { index, link } of results) if (link) ids.set(fileIn(patch[index] as Operation), link.file)
    for (const entry of entries) {
      const id = entry.content && ids.get(entry.file)
      if (!id) continue
      this.sent.set(id, entry.file)
      Object.assign(entry, this.withFile(id))
    }
  }

  /** A staged edit's files go when it is discarded or expires. Those whose bytes are still here can be sent again. */
  takeBackLost({ failures }: RefusedError): boolean {
    let isAnyBack = false
    for (const { code, entry } of failures) {
      const part = code === 'unknown_file' && entry && this.sent.get(entry.file)
      if (!part) continue
      Object.assign(entry, this.withFile(part))
      isAnyBack = true
    }
    return isAnyBack
  }
}

/** Bytes with no name of their own take the link's, and with it a media type. */
function named(content: ByteSource, linkName: string): ByteSource {
  if (content.name) return content
  const name = baseName(toValidName(linkName, DEFAULT_NAME_BYTES))
  const { size, type } = content
  return content instanceof Blob
    ? new File([content], name, { type })
    : { name, size, type, stream: () => content.stream() }
}

/** The bytes that have yet to be sent, by their field. */
export function partsOf(entries: readonly Entry[]): Record<string, ByteSource> {
  return Object.fromEntries(
    entries.flatMap(({ file, name, content }) => (content ? [[file.slice('part:'.length), named(content, name)]] : [])),
  )
}
