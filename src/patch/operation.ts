import { isObject, type Json, type JsonObject } from '../common/json.js'
import { Problem, quote } from '../common/problems.js'
import { nameKey } from './names.js'
import { parseIndex, parsePointer } from './pointer.js'

/** The first token of a pointer: which link it means. */
export type Target =
  | { kind: 'index'; index: number }
  | { kind: 'end' }
  | { kind: 'name'; name: string; key: string }
  | { kind: 'file'; id: string }
  | { kind: 'unknown'; token: string }
  // No pointer spells these two. They let other request forms place a link without knowing an index.
  | { kind: 'before'; name: string; key: string }
  | { kind: 'next' }

/** Without a target it is the whole document. `inner` is the path inside the link. */
export interface Location {
  target?: Target
  inner: string[]
}

export type Operation =
  | { op: 'add' | 'replace' | 'test'; path: Location; value: Json }
  | { op: 'remove'; path: Location }
  | { op: 'move' | 'copy'; path: Location; from: Location }
  | { op: 'refused'; problem: Problem }

/** The id in one of this server's file URLs. */
export type FileIdOfUrl = (url: string) => string | undefined

export const END: Location = { target: { kind: 'end' }, inner: [] }

export function byName(name: string, ...inner: string[]): Location {
  return { target: { kind: 'name', name, key: nameKey(name) }, inner }
}

function parseTarget(token: string): Target {
  if (token === '-') return { kind: 'end' }
  if (token.startsWith('name=')) return { kind: 'name', name: token.slice(5), key: nameKey(token.slice(5)) }
  if (token.startsWith('file=')) return { kind: 'file', id: token.slice(5) }
  const index = parseIndex(token)
  return index === undefined ? { kind: 'unknown', token } : { kind: 'index', index }
}

const invalid = (pointer: string, detail: string): Problem => new Problem('invalid_operation', detail, { pointer })

function parseLocation(input: JsonObject, name: 'path' | 'from', fileIdOf: FileIdOfUrl): Location {
  const text = input[name]
  if (Array.isArray(text))
    throw invalid(`/${name}`, `"${name}" must be a JSON Pointer string such as "/0/name", not an array.`)
  if (typeof text !== 'string') throw invalid(`/${name}`, `"${name}" is required, as a string such as "/0/name".`)
  if (text === '/-') return END
  const tokens = parsePointer(text)
  if (tokens) {
    if (tokens[1] === '@id') tokens[1] = 'file'
    return { target: tokens[0] === undefined ? undefined : parseTarget(tokens[0]), inner: tokens.slice(1) }
  }
  const id = text.startsWith('/') ? undefined : fileIdOf(text)
  if (id) return { target: { kind: 'file', id }, inner: [] }
  throw invalid(
    `/${name}`,
    `${quote(text)} is neither a file's URL on this server nor a JSON Pointer, which starts with "/" and writes "~" as "~0" and "/" as "~1".`,
  )
}

function parse(input: Json, fileIdOf: FileIdOfUrl): Operation {
  if (!isObject(input)) throw invalid('', 'An operation is an object with "op" and "path".')
  const { op, value } = input
  if (op === 'remove') return { op, path: parseLocation(input, 'path', fileIdOf) }
  if (op === 'move' || op === 'copy')
    return { op, path: parseLocation(input, 'path', fileIdOf), from: parseLocation(input, 'from', fileIdOf) }
  if (op !== 'add' && op !== 'replace' && op !== 'test')
    throw invalid('/op', '"op" must be "add", "remove", "replace", "move", "copy" or "test".')
  if (op === 'add' && input.path === undefined && typeof value === 'string' && fileIdOf(value))
    return { op, path: END, value }
  const path = parseLocation(input, 'path', fileIdOf)
  if (value === undefined) throw invalid('/value', `"${op}" needs a "value".`)
  return { op, path, value }
}

/** A malformed operation is kept, as a refusal, so that the others are still judged. */
export function parseOperation(input: Json, fileIdOf: FileIdOfUrl): Operation {
  try {
    return parse(input, fileIdOf)
  } catch (problem) {
    if (problem instanceof Problem) return { op: 'refused', problem }
    throw problem
  }
}
