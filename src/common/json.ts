export type Json = null | boolean | number | string | Json[] | JsonObject
export interface JsonObject {
  [key: string]: Json
}

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** PHP has one type for lists and maps, and writes an empty map so. */
export function isEmptyList(value: unknown): boolean {
  return Array.isArray(value) && !value.length
}

/** Inherited members such as `constructor` are not part of a JSON object. */
export function member(object: JsonObject, key: string): Json | undefined {
  return Object.hasOwn(object, key) ? object[key] : undefined
}

/** Assigning to `__proto__` would change the prototype; in JSON it is a key like any other. */
export function setMember(object: JsonObject, key: string, value: Json): void {
  if (key !== '__proto__') object[key] = value
  else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true })
}

export function clone<T extends Json>(value: T): T {
  if (Array.isArray(value)) return value.map(clone) as T
  if (!isObject(value)) return value
  const copy: JsonObject = {}
  for (const key of Object.keys(value)) setMember(copy, key, clone(value[key] as Json))
  return copy as T
}

export function equal(a: Json | undefined, b: Json | undefined): boolean {
  if (a === b) return true
  if (Array.isArray(a)) return Array.isArray(b) && a.length === b.length && a.every((item, i) => equal(item, b[i]))
  if (!isObject(a) || !isObject(b)) return false
  const keys = Object.keys(a)
  return keys.length === Object.keys(b).length && keys.every((key) => equal(a[key], member(b, key)))
}

/** A lower bound on the length of `value` as JSON, or Infinity if it nests more than `depth` levels. */
export function roughSize(value: Json, depth: number): number {
  if (typeof value === 'string') return value.length + 2
  if (typeof value !== 'object' || value === null) return 1
  if (depth < 1) return Number.POSITIVE_INFINITY
  let size = 1
  if (Array.isArray(value)) for (const item of value) size += roughSize(item, depth - 1) + 1
  else for (const key of Object.keys(value)) size += key.length + roughSize(value[key] as Json, depth - 1) + 4
  return size
}

const encoder = new TextEncoder()

export function fitsInBytes(text: string, bytes: number): boolean {
  return text.length * 3 <= bytes || (text.length <= bytes && encoder.encode(text).length <= bytes)
}

/** PostgreSQL cannot hold a NUL, and UTF-8 cannot hold a lone surrogate. */
export function isStorable(text: string): boolean {
  return !text.includes('\0') && text.isWellFormed()
}

/** RFC 7386. */
export function mergePatch(target: Json | undefined, patch: Json): Json {
  if (!isObject(patch)) return patch
  const merged = isObject(target) ? { ...target } : {}
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) delete merged[key]
    else setMember(merged, key, mergePatch(member(merged, key), value))
  }
  return merged
}
