import { isObject, type Json } from '../../common/json.js'
import { eachPaced } from '../../common/pace.js'
import { nameKey } from '../names.js'
import type { Location, Operation } from '../operation.js'

/** What can be told from the operations alone about the links and files that they touch. */
export interface Needs {
  wholeDocument: boolean
  usesIndexes: boolean
  /** A link may need a new position anywhere but at the end. A renamed one does. */
  placesInside: boolean
  selectedNames: Set<string>
  selectedFiles: Set<string>
  /** The selected names whose links are removed, or given a file. */
  takenNames: Set<string>
  /** Names that the request gives to links, which a default name must avoid. */
  givenNames: Set<string>
  fileReferences: Set<string>
  /** References whose links take their name from the file. */
  unnamedReferences: Set<string>
}

function noteLocation(needs: Needs, { target }: Location): void {
  if (!target) needs.wholeDocument = true
  else if (target.kind === 'index') needs.usesIndexes = true
  else if (target.kind === 'file') needs.selectedFiles.add(target.id)
  else if ('key' in target) needs.selectedNames.add(target.key)
}

function noteLink(needs: Needs, value: Json): void {
  const { file, name, '@id': url } = isObject(value) ? value : { file: value, name: undefined, '@id': undefined }
  const reference = file ?? url
  if (typeof name === 'string') needs.givenNames.add(nameKey(name))
  if (typeof reference !== 'string') return
  needs.fileReferences.add(reference)
  if (name === undefined) needs.unnamedReferences.add(reference)
}

function noteValue(needs: Needs, { target, inner }: Location, value: Json): void {
  if (!target) for (const item of Array.isArray(value) ? value : []) noteLink(needs, item)
  else if (inner.length === 0) noteLink(needs, value)
  else if (inner.length > 1 || typeof value !== 'string') return
  else if (inner[0] === 'name') needs.givenNames.add(nameKey(value))
  else if (inner[0] === 'file') needs.fileReferences.add(value)
}

function placesInside(op: Operation['op'], { target, inner }: Location): boolean {
  if (op === 'test' || op === 'remove') return false
  return inner.length ? inner[0] === 'name' : target?.kind !== 'end' && !(op === 'add' && target?.kind === 'name')
}

export const namesIn = ({ selectedNames, givenNames }: Needs): Set<string> => new Set([...selectedNames, ...givenNames])

export const onlyAppends = ({ placesInside, usesIndexes, selectedFiles }: Needs): boolean =>
  !placesInside && !usesIndexes && !selectedFiles.size

export async function needsOf(operations: readonly Operation[]): Promise<Needs> {
  const needs: Needs = {
    wholeDocument: false,
    usesIndexes: false,
    placesInside: false,
    selectedNames: new Set(),
    selectedFiles: new Set(),
    takenNames: new Set(),
    givenNames: new Set(),
    fileReferences: new Set(),
    unnamedReferences: new Set(),
  }
  await eachPaced(operations, (operation) => {
    if (operation.op === 'refused') return
    const { op, path } = operation
    noteLocation(needs, path)
    needs.placesInside ||= placesInside(op, path)
    if ('from' in operation) noteLocation(needs, operation.from)
    if (op === 'add' || op === 'replace') noteValue(needs, path, operation.value)
    if (path.target?.kind !== 'name') return
    if (op === 'add' && !path.inner.length) needs.givenNames.add(path.target.key)
    if (op !== 'test' && !('from' in operation) && (path.inner[0] ?? 'file') === 'file')
      needs.takenNames.add(path.target.key)
  })
  return needs
}
