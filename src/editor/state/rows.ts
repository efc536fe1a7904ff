import type { Draft, Entry, Json } from '../client/index.js'
import { member, setMember } from '../common/json.js'
import { type Column, NAME } from './paste.js'

/** A draft as the editor lists it: a removed link keeps its row, so that it can be taken back. */
export class Rows {
  /** Replaced on every change of order, never changed in place. */
  all: readonly Entry[] = []
  private removed = new Set<Entry>()

  constructor(readonly draft: Draft) {
    this.refresh()
  }

  /** Call it after the draft has been rebased. */
  refresh(): void {
    this.all = [...this.draft.entries, ...this.draft.removed]
    this.removed = new Set(this.draft.removed)
  }

  isRemoved(entry: Entry): boolean {
    return this.removed.has(entry)
  }

  add(files: readonly File[]): void {
    this.all = [...this.all, ...files.map((file) => this.draft.add(file))]
  }

  remove(entry: Entry): void {
    this.draft.remove(entry)
    if (entry.original) this.removed.add(entry)
    else this.all = this.all.filter((other) => other !== entry)
  }

  restore(entry: Entry): void {
    this.removed.delete(this.draft.restore(entry))
    this.settle(entry)
  }

  move(entry: Entry, to: number): void {
    this.all = this.all.filter((other) => other !== entry).toSpliced(to, 0, entry)
    this.settle(entry)
  }

  /** Emptying a field removes its key. A value that was saved as a number, or other JSON, stays so while the text parses. */
  setCell(entry: Entry, column: Column, text: string): void {
    if (column === NAME) {
      this.draft.rename(entry, text)
      return
    }
    const saved = member(entry.original?.meta ?? {}, column)
    const meta = { ...entry.meta }
    if (text === '' && saved !== '') delete meta[column]
    else setMember(meta, column, saved === undefined || typeof saved === 'string' ? text : parsedOrText(text))
    this.draft.setMeta(entry, meta)
  }

  private settle(entry: Entry): void {
    const index = this.all.filter((other) => !this.removed.has(other)).indexOf(entry)
    if (this.draft.entries[index] !== entry) this.draft.move(entry, index)
  }
}

function parsedOrText(text: string): Json {
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
}
