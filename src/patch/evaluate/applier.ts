import { equal, type Json } from '../../common/json.js'
import { NoRoom } from '../../common/memory.js'
import { Problem } from '../../common/problems.js'
import type { Location, Operation } from '../operation.js'
import { startsWith } from '../pointer.js'
import { readAt } from './inside-link.js'
import { type FileSource, isReadOnlyMember, type Shorthands } from './shorthands.js'
import type { Slot } from './slot.js'
import type { WorkingCaps } from './working-caps.js'
import type { WorkingDocument } from './working-document.js'
import { type Effect, type Place, Writer } from './writer.js'

type Of<Op> = Operation & { op: Op }

/** Gives a problem that has no pointer yet the member of the operation that caused it. */
function blaming<T>(pointer: string, run: () => T): T {
  try {
    return run()
  } catch (error) {
    throw error instanceof Problem && error.options.pointer === undefined ? error.at(pointer) : error
  }
}

const intoItself = (): Problem =>
  new Problem('invalid_operation', 'A value cannot be moved into itself: "path" lies inside "from".')

/** The six operations of RFC 6902, on a working document. One that throws has changed nothing. */
export class Applier {
  private readonly writer: Writer

  constructor(
    private readonly document: WorkingDocument,
    private readonly shorthands: Shorthands,
    private readonly files: FileSource,
    private readonly caps: WorkingCaps,
  ) {
    this.writer = new Writer(document, shorthands, caps)
  }

  apply(operation: Operation, index: number): Effect {
    if (operation.op === 'refused') throw operation.problem
    try {
      return this.dispatch(operation, index)
    } catch (error) {
      if (!(error instanceof Problem) || error instanceof NoRoom || error.options.pointer !== undefined) throw error
      throw error.at(error.status === 422 && 'value' in operation ? '/value' : '/path')
    }
  }

  private dispatch(operation: Exclude<Operation, { op: 'refused' }>, index: number): Effect {
    const { target, inner } = operation.path
    if (target && isReadOnlyMember(inner[0])) {
      this.document.find(target)
      return { ignored: true }
    }
    switch (operation.op) {
      case 'add':
      case 'replace': {
        const source = { operation: index, valuePointer: '/value' }
        if (operation.op === 'add' && target?.kind === 'name' && !inner.length)
          return this.writer.setByName(target, operation.value, source)
        return this.writer.write(operation.op, operation.path, operation.value, source)
      }
      case 'remove':
        if (target) return this.writer.take(this.document.find(target), inner, index)
        throw new Problem('invalid_link', 'The document itself cannot be removed. To empty it, replace it with [].')
      case 'test':
        return this.test(operation.path, operation.value)
      case 'copy':
        return this.copy(operation, index)
      case 'move':
        return this.move(operation, index)
    }
  }

  private test({ target, inner }: Location, value: Json): Effect {
    const slot = target && this.document.find(target)
    if (slot ? this.holds(slot.value, inner, value) : this.documentEquals(value)) return { touched: slot }
    throw new Problem('test_failed', 'The document has another value there. Read it again.', { pointer: '/value' })
  }

  private holds(link: Json, inner: readonly string[], value: Json): boolean {
    const actual = readAt(link, inner)
    if (!inner.length) return equal(actual, this.shorthands.expectedLink(value))
    const isFile = inner.length === 1 && inner[0] === 'file' && typeof value === 'string'
    return equal(actual, isFile ? this.files.plainId(value) : value)
  }

  private documentEquals(value: Json): boolean {
    if (!Array.isArray(value) || value.length !== this.document.count) return false
    return this.values().every((link, index) => this.holds(link, [], value[index] as Json))
  }

  private values(): Json[] {
    return this.document.pieces().map((slot) => (slot as Slot).value)
  }

  private copy({ from, path }: Of<'move' | 'copy'>, operation: number): Effect {
    if (!from.target && !path.target) return {}
    if (!from.target && this.document.count > this.caps.linkSize) throw this.caps.tooLarge()
    const { target } = from
    const value = target ? blaming('/from', () => readAt(this.document.find(target).value, from.inner)) : this.values()
    if (this.caps.charge(value) > this.caps.linkSize) throw this.caps.tooLarge()
    return this.writer.write('add', path, this.caps.copy(value), { operation })
  }

  private move({ from, path }: Of<'move' | 'copy'>, operation: number): Effect {
    const { target: source } = from
    const { target } = path
    if (!source) {
      if (target) throw intoItself()
      return {}
    }
    const slot = blaming('/from', () => this.document.find(source))
    const value = blaming('/from', () => readAt(slot.value, from.inner))
    // A selector means the link that it matches now. An index counts, as the RFC says, after the removal.
    const isSelector = target?.kind === 'name' || target?.kind === 'file'
    const place: Place = { target, inner: path.inner, slot: isSelector ? this.document.find(target) : undefined }
    const isSameIndex = source.kind === 'index' && target?.kind === 'index' && source.index === target.index
    if ((isSameIndex || place.slot === slot) && startsWith(path.inner, from.inner)) {
      if (path.inner.length > from.inner.length) throw intoItself()
      return {}
    }
    if (target && !from.inner.length && !path.inner.length) {
      this.writer.take(slot, [], operation, () => {
        this.writer.insert(target, place.slot, slot)
        return {}
      })
      return { touched: slot }
    }
    this.caps.charge(value)
    return this.writer.take(slot, from.inner, operation, (taken) =>
      this.writer.write('add', place, taken, { operation }),
    )
  }
}
