import { isEmptyList, isObject, type Json, type JsonObject } from '../../common/json.js'
import { Problem, quote } from '../../common/problems.js'
import { isWhole } from '../excerpt.js'
import { nameKey, numberedName, toValidName } from '../names.js'
import type { Slot } from './slot.js'
import type { WorkingDocument } from './working-document.js'

/** The files that a patch may name, as far as evaluation needs to know them. */
export interface FileSource {
  /** The id that a reference stands for. One that stands for nothing comes back as it is. */
  resolve(reference: string, link: { presentFiles(): string[]; name?: string }): string
  /** The id in a URL, or the text as it is. Unlike `resolve`, it never makes a file. */
  plainId(reference: string): string
  nameOf(id: string): string | undefined
  /** Why this file cannot be linked. */
  refusal(id: string): Problem | undefined
}

/** Views add these members for reading. On input they are dropped. */
export function isReadOnlyMember(key: string | undefined): boolean {
  return key === 'details' || key === '@context'
}

/** Turns the short forms of input into plain links: file references, and a left-out `name` or `meta`. */
export class Shorthands {
  /** Where the search for a free number resumes, so that many equal names do not cost their square. */
  private readonly lastNumbers = new Map<string, number>()

  constructor(
    private readonly document: WorkingDocument,
    private readonly files: FileSource,
    private readonly givenNames: ReadonlySet<string>,
    private readonly nameBytes: number,
  ) {}

  /** `replaced` is the slot that the value will overwrite; `defaultName` comes from a `/name=` path. */
  link(value: Json, replaced?: Slot, defaultName?: string): Json {
    const given = typeof value === 'string' ? { file: value } : value
    if (!isObject(given)) return given
    const link = this.withoutViewMembers(given)
    if (link.name === undefined && defaultName !== undefined) link.name = defaultName
    if (typeof link.file === 'string') {
      const name = typeof link.name === 'string' ? link.name : undefined
      link.file = this.file(link.file, name, replaced)
      const fileName = link.name === undefined ? this.files.nameOf(link.file) : undefined
      if (fileName !== undefined) link.name = this.freeName(toValidName(fileName, this.nameBytes), replaced)
    }
    if (link.meta === undefined || link.meta === null || isEmptyList(link.meta)) link.meta = {}
    return link
  }

  file(reference: string, name: string | undefined, replaced?: Slot): string {
    const presentFiles = (): string[] => {
      const namesake = name === undefined ? undefined : this.document.storedRow(nameKey(name))
      return [replaced?.text('file'), namesake?.link.file].filter((file) => file !== undefined)
    }
    return this.files.resolve(reference, { name, presentFiles })
  }

  /** What a `test` compares a link with. It gets no defaults. */
  expectedLink(value: Json): Json {
    if (!isObject(value)) return value
    const link = this.withoutViewMembers(value)
    if (typeof link.file === 'string') link.file = this.files.plainId(link.file)
    if (isEmptyList(link.meta)) link.meta = {}
    return link
  }

  private withoutViewMembers(given: JsonObject): JsonObject {
    if (!('details' in given || '@context' in given || '@id' in given)) return { ...given }
    const { details: _details, '@context': _context, '@id': url, ...link } = given
    if (url === undefined) return link
    const { file = url } = link
    const agree =
      typeof file === 'string' && typeof url === 'string' && this.files.plainId(file) === this.files.plainId(url)
    if (agree || file === url) return { ...link, file }
    const shown = typeof file === 'string' ? ` ${quote(file)}` : ''
    throw new Problem('invalid_link', `"@id" and "file"${shown} name different files; send one of them.`, {
      pointer: '/value/@id',
    })
  }

  private isTaken(key: string, replaced: Slot | undefined): boolean {
    const { names, excerpt } = this.document
    if (names.count(key) > (replaced?.key === key ? 1 : 0) || this.givenNames.has(key)) return true
    return excerpt.numberedInUse.has(key) && !this.document.storedRow(key)
  }

  private freeName(wanted: string, replaced: Slot | undefined): string {
    const { excerpt, missing } = this.document
    const key = nameKey(wanted)
    this.document.dependOnName(key)
    if (!this.isTaken(key, replaced)) return wanted
    if (!isWhole(excerpt) && !excerpt.checkedNumbered.has(key)) missing.numbered.add(key)
    for (let number = (this.lastNumbers.get(key) ?? 1) + 1; ; number++) {
      const name = numberedName(wanted, number, this.nameBytes)
      if (this.isTaken(nameKey(name), replaced)) continue
      this.lastNumbers.set(key, number)
      return name
    }
  }
}
