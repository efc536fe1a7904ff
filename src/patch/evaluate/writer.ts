import type { Json } from '../../common/json.js'
import { Problem, quote } from '../../common/problems.js'
import { nameKey } from '../names.js'
import type { Location, Target } from '../operation.js'
import { changeAt, readAt } from './inside-link.js'
import type { Shorthands } from './shorthands.js'
import { Slot, type Write } from './slot.js'
import type { WorkingCaps } from './working-caps.js'
import type { WorkingDocument } from './working-document.js'

/** A file that an operation put into a link or took out of one, with the link's name at that moment. */
export interface FileMove {
  slot: Slot
  file: string
  name: string | undefined
}

/** What one operation did. */
export interface Effect {
  madeLink?: boolean
  ignored?: boolean
  put?: FileMove
  taken?: FileMove
  /** For a write to the whole document. */
  all?: { put: FileMove[]; taken: FileMove[] }
  /** The link that it wrote, moved, removed or tested. */
  touched?: Slot
  /** The value that it wrote, if that can have had short forms, with those spelt out. */
  written?: Json
}

/** A place to write. `slot` is its link, when a selector has already found that. */
export interface Place extends Location {
  slot?: Slot
}

type Source = Omit<Write, 'path'>

const writeBy = ({ operation, valuePointer }: Source, path: readonly string[]): Write => ({
  operation,
  valuePointer,
  path,
})

function fileIn(slot: Slot): FileMove | undefined {
  const file = slot.text('file')
  if (file === undefined) return undefined
  // A diff renames a link and swaps its file in two steps; the stored name is the one that went with this file.
  return { slot, file, name: slot.row?.link.file === file ? slot.row.link.name : slot.text('name') }
}

/** The writes that operations are made of. Each either happens in full or throws having changed nothing. */
export class Writer {
  private lastPlaced: Slot | undefined

  constructor(
    private readonly document: WorkingDocument,
    private readonly shorthands: Shorthands,
    private readonly caps: WorkingCaps,
  ) {}

  write(mode: 'add' | 'replace', place: Place, value: Json, source: Source): Effect {
    const { target, inner } = place
    if (!target) return this.setDocument(value, source)
    if (mode === 'add' && !inner.length) {
      const slot = new Slot(this.shorthands.link(value))
      slot.size = this.caps.measure(slot.value, 0)
      this.insert(target, place.slot, slot)
      slot.noteWrite(writeBy(source, []))
      return { touched: slot, madeLink: true, put: fileIn(slot), written: slot.value }
    }
    const slot = place.slot ?? this.document.find(target)
    if (!inner.length) return this.setLink(slot, this.shorthands.link(value, slot), source)
    const size = this.caps.grown(slot, inner, value)
    const isFile = inner.length === 1 && inner[0] === 'file'
    const plain =
      isFile && typeof value === 'string' ? this.shorthands.file(value, slot.text('name'), slot) : this.caps.copy(value)
    const before = isFile ? fileIn(slot) : undefined
    this.change(slot, inner, () => changeAt(slot.value, inner, { op: mode, value: plain }))
    slot.size = size
    slot.noteWrite(writeBy(source, inner))
    return isFile ? { ...swapped(before, slot), written: plain } : { touched: slot }
  }

  /** `add` at `/name=<name>`: in place if there is such a link, at the end if not. */
  setByName(target: Target & { kind: 'name' }, value: Json, source: Source): Effect {
    const slot = this.document.names.count(target.key) ? this.document.find(target) : undefined
    const named = new Slot(this.shorthands.link(value, slot, target.name))
    const name = named.text('name')
    if (name !== undefined && nameKey(name) !== target.key) {
      const detail = `The path sets the link ${quote(target.name)}, but the value is named ${quote(name)}. Leave "name" out.`
      throw new Problem('invalid_name', detail, { pointer: '/value/name' })
    }
    if (slot) return this.setLink(slot, named.value, source)
    return this.write('add', { target: { kind: 'end' }, inner: [] }, named.value, source)
  }

  insert(target: Target, anchor: Slot | undefined, slot: Slot): void {
    const { document } = this
    const isEnd = target.kind === 'end' || (target.kind === 'index' && target.index === document.count)
    if (target.kind === 'next' && this.lastPlaced?.isInDocument) document.insertAfter(this.lastPlaced, slot)
    else document.insertBefore(isEnd || target.kind === 'next' ? undefined : (anchor ?? document.find(target)), slot)
    slot.wasMoved = true
    this.lastPlaced = slot
  }

  /** Removes a link or a value in one, and hands that to `then`. If `then` throws, it is put back. */
  take(slot: Slot, inner: readonly string[], operation: number, then: (value: Json) => Effect = () => ({})): Effect {
    const before = inner.length === 0 || (inner.length === 1 && inner[0] === 'file') ? fileIn(slot) : undefined
    const value = readAt(slot.value, inner)
    const previous = inner.length
      ? void this.change(slot, inner, () => changeAt(slot.value, inner, { op: 'remove' }))
      : this.document.remove(slot)
    try {
      const effect = then(value)
      if (inner.length) slot.noteWrite({ operation, path: inner })
      return { touched: slot, ...effect, taken: effect.taken ?? before }
    } catch (error) {
      if (inner.length) this.change(slot, inner, () => changeAt(slot.value, inner, { op: 'add', value }))
      else this.document.insertAfter(previous, slot)
      throw error
    }
  }

  private change(slot: Slot, inner: readonly string[], mutate: () => void): void {
    if (!slot.ownsValue) slot.value = this.caps.copy(slot.value)
    slot.ownsValue = true
    if (inner[0] === 'meta') mutate()
    else this.document.reindexing(slot, mutate)
  }

  private setLink(slot: Slot, link: Json, source: Source): Effect {
    slot.size = this.caps.measure(link, 0)
    const before = fileIn(slot)
    this.document.reindexing(slot, () => {
      slot.value = link
    })
    slot.ownsValue = false
    slot.noteWrite(writeBy(source, []))
    this.lastPlaced = slot
    return { ...swapped(before, slot), written: link }
  }

  private setDocument(value: Json, { operation, valuePointer }: Source): Effect {
    if (!Array.isArray(value)) throw new Problem('invalid_link', 'The document must be an array of links.')
    for (const item of value) this.caps.measure(this.shorthands.expectedLink(item), 0)
    const old = this.document.pieces() as Slot[]
    for (const slot of old) this.document.remove(slot)
    const effects = value.map((item, index) =>
      this.write('add', { target: { kind: 'end' }, inner: [] }, item, {
        operation,
        valuePointer: valuePointer && `${valuePointer}/${index}`,
      }),
    )
    const put = effects.flatMap((effect) => effect.put ?? [])
    const kept = new Set(put.map(({ file }) => file))
    const taken = old.flatMap((slot) => fileIn(slot) ?? []).filter(({ file }) => !kept.has(file))
    const oldKeys = new Set(old.map(({ key }) => key))
    const written = effects.map((effect) => effect.written as Json)
    return { madeLink: put.some(({ slot }) => !oldKeys.has(slot.key)), all: { put, taken }, written }
  }
}

function swapped(before: FileMove | undefined, slot: Slot): Effect {
  const put = fileIn(slot)
  return { touched: slot, put, taken: before?.file === put?.file ? undefined : before }
}
