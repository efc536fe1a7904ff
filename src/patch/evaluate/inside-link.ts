import jsonPatch from 'fast-json-patch'
import { isObject, type Json, type JsonObject, member, setMember } from '../../common/json.js'
import { Problem, quote } from '../../common/problems.js'
import { MEMBERS_HINT } from '../link.js'
import { formatPointer, parseIndex } from '../pointer.js'

// RFC 6902 inside one link. fast-json-patch makes each change, once the path is known to be exact: by itself it takes
// "01" for an index, appends past the end, and finds inherited members.

function notFound(path: readonly string[], length = path.length): Problem {
  const isStrayMember = length === 1 && !['file', 'name', 'meta'].includes(path[0] as string)
  const hint = isStrayMember ? ` ${MEMBERS_HINT}` : ''
  return new Problem('path_not_found', `The link has nothing at ${quote(formatPointer(path.slice(0, length)))}.${hint}`)
}

function child(value: Json | undefined, token: string): Json | undefined {
  return isObject(value) ? member(value, token) : Array.isArray(value) ? value[parseIndex(token) ?? -1] : undefined
}

export function peekAt(link: Json, path: readonly string[]): Json | undefined {
  return path.reduce(child, link)
}

export function readAt(link: Json, path: readonly string[], length = path.length): Json {
  let value: Json | undefined = link
  for (let depth = 0; depth < length; depth++) {
    value = child(value, path[depth] as string)
    if (value === undefined) throw notFound(path, depth + 1)
  }
  return value
}

type Change = { op: 'add' | 'replace'; value: Json } | { op: 'remove' }

function canAdd(parent: Json, token: string): boolean {
  if (!Array.isArray(parent)) return isObject(parent)
  return token === '-' || (parseIndex(token) ?? Number.POSITIVE_INFINITY) <= parent.length
}

/** Changes `link` in place. The value becomes part of it, and is not copied. */
export function changeAt(link: Json, path: readonly string[], change: Change): void {
  const parent = readAt(link, path, path.length - 1)
  const token = path.at(-1) as string
  if (!(change.op === 'add' ? canAdd(parent, token) : child(parent, token) !== undefined)) throw notFound(path)
  if (token !== '__proto__') jsonPatch.applyOperation(parent, { ...change, path: formatPointer([token]) })
  // The library refuses this key, which in JSON is like any other.
  else if (change.op === 'remove') delete (parent as JsonObject)[token]
  else setMember(parent as JsonObject, token, change.value)
}
