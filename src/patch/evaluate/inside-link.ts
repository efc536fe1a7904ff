import { isObject, type Json, member, setMember } from '../../common/json.js'
import { Problem, quote } from '../../common/problems.js'
import { MEMBERS_HINT } from '../link.js'
import { formatPointer, parseIndex } from '../pointer.js'

// RFC 6902 inside one link. fast-json-patch is not used here: it would need every check below in front of it,
// and it cannot address a key named `__proto__`.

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

export function addAt(link: Json, path: readonly string[], value: Json): void {
  const parent = readAt(link, path, path.length - 1)
  const token = path.at(-1) as string
  if (isObject(parent)) {
    setMember(parent, token, value)
    return
  }
  if (!Array.isArray(parent)) throw notFound(path)
  const index = token === '-' ? parent.length : parseIndex(token)
  if (index === undefined || index > parent.length) throw notFound(path)
  parent.splice(index, 0, value)
}

export function replaceAt(link: Json, path: readonly string[], value: Json): void {
  readAt(link, path)
  const parent = readAt(link, path, path.length - 1)
  const token = path.at(-1) as string
  if (Array.isArray(parent)) parent[Number(token)] = value
  else if (isObject(parent)) setMember(parent, token, value)
}

export function removeAt(link: Json, path: readonly string[]): Json {
  const removed = readAt(link, path)
  const parent = readAt(link, path, path.length - 1)
  const token = path.at(-1) as string
  if (Array.isArray(parent)) parent.splice(Number(token), 1)
  else if (isObject(parent)) delete parent[token]
  return removed
}
