import type { JsonObject, Link } from '../../client/index.js'
import { Attachment, type FileFacts } from './attachment.js'
import { dropBytes, keepBytes, keptBytes } from './byte-store.js'
import { isUntouched, newRowId, type Row, type Rows } from './rows.js'

interface StashedFile extends FileFacts {
  token: string
  id?: string
  isSent: boolean
  signature?: string
}

/** A name stands for a saved link that is as it was. */
type StashedRow =
  string | { was?: string; name: string; meta: JsonObject; file?: StashedFile; wasMoved?: boolean; isRemoved?: boolean }

export interface Stashed {
  version: number
  /** The `value` that the page gave, and the staged edit that was last made or opened. */
  opened: string
  staged: string
  rows: StashedRow[]
}

/** A larger file is not copied: choosing it again resumes its upload. */
const LARGEST_KEPT_BYTES = 512 * 2 ** 20

const WRITE_MS = 300

function stashedRow(row: Row): StashedRow {
  const { name, meta, original, attachment, wasMoved, isRemoved } = row
  if (isUntouched(row) && !wasMoved) return name
  const { facts, token, id, state, signature } = attachment ?? {}
  const file = facts && { ...facts, token: token as string, id, isSent: state === 'sent', signature }
  return { was: original?.name, name, meta, file, wasMoved, isRemoved }
}

/** Keeps one editor's unsaved edits for this tab, so that they outlast a reload. It holds no key and no signed URL. */
export class Stash {
  private kept = new Set<string>()

  private due: { timer: ReturnType<typeof setTimeout>; write(): void } | undefined

  constructor(private readonly name: string) {}

  /** The files at once, and the rest in a moment. Without `about` there are no edits. */
  keep(rows: Rows, about: Omit<Stashed, 'rows'> | undefined): void {
    this.keepFilesOf(rows)
    const timer = this.due?.timer ?? setTimeout(() => this.flush(), WRITE_MS)
    this.due = { timer, write: () => (about ? this.write(rows, about) : this.clear()) }
  }

  /** Writes now what a reload should find. */
  flush(): void {
    const { due } = this
    clearTimeout(due?.timer)
    this.due = undefined
    due?.write()
  }

  read(): Stashed | undefined {
    try {
      return JSON.parse(sessionStorage.getItem(this.name) ?? 'null') ?? undefined
    } catch {
      return undefined
    }
  }

  private write(rows: Rows, about: Omit<Stashed, 'rows'>): void {
    try {
      sessionStorage.setItem(this.name, JSON.stringify({ ...about, rows: rows.map(stashedRow) }))
    } catch {
      // An older state must not come back in its place.
      this.clear()
    }
  }

  private keepFilesOf(rows: Rows): void {
    const unsent = new Map<string, File>()
    for (const { attachment } of rows)
      if (attachment?.bytes && attachment.state !== 'sent' && attachment.bytes.size <= LARGEST_KEPT_BYTES)
        unsent.set(attachment.token, attachment.bytes)
    for (const [token, file] of unsent) if (!this.kept.has(token)) keepBytes(token, file)
    for (const token of this.kept) if (!unsent.has(token)) dropBytes(token)
    this.kept = new Set(unsent.keys())
  }

  /** A reload is to find nothing, unless there are new edits. */
  clear(): void {
    clearTimeout(this.due?.timer)
    this.due = undefined
    for (const row of this.read()?.rows ?? [])
      if (typeof row !== 'string' && row.file?.isSent === false) this.kept.add(row.file.token)
    this.keepFilesOf([])
    try {
      sessionStorage.removeItem(this.name)
    } catch {
      // Where there is no storage, there is nothing in it.
    }
  }

  /** Undefined if they are not edits of these links. */
  async rowsIn({ rows }: Stashed, saved: readonly Link[]): Promise<Rows | undefined> {
    const byName = new Map(saved.map((link) => [link.name, link]))
    const named = rows.flatMap((row) => (typeof row === 'string' ? row : (row.was ?? [])))
    if (named.length !== saved.length || !named.every((name) => byName.has(name))) return undefined
    return Promise.all(
      rows.map(async (row): Promise<Row> => {
        if (typeof row === 'string') {
          const original = byName.get(row) as Link
          return { id: newRowId(), name: row, meta: original.meta, original }
        }
        const { was = '', file, ...rest } = row
        return {
          ...rest,
          id: newRowId(),
          original: byName.get(was),
          attachment: file && (await this.attachmentOf(file)),
        }
      }),
    )
  }

  private async attachmentOf({ token, id, isSent, signature, ...facts }: StashedFile): Promise<Attachment> {
    const bytes = isSent ? undefined : await keptBytes(token)
    const attachment = Object.assign(new Attachment(facts, bytes, token), { id, signature })
    if (bytes) this.kept.add(token)
    else if (isSent) attachment.state = 'sent'
    else attachment.fail(['bytesLost'])
    return attachment
  }
}
