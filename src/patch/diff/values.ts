import jsonPatch from 'fast-json-patch'
import { equal, isObject, type Json, type JsonObject, member } from '../../common/json.js'
import { formatPointer, parsePointer } from '../pointer.js'

/** RFC 6902, with no extension. */
export type PlainOperation = { op: 'add' | 'replace'; path: string; value: Json } | { op: 'remove'; path: string }

/** Libraries refuse to follow these keys, or find them on every object. */
const isTrap = (key: string): boolean => key in Object.prototype || key === 'prototype'

/** The value to replace whole, if this path leads into an array or through a trap. */
function wholeAround(pointer: string, after: JsonObject): { path: string; value: Json } | undefined {
  const tokens = parsePointer(pointer) as string[]
  let value: Json | undefined = after
  for (const [depth, token] of tokens.entries()) {
    if (!isObject(value) || isTrap(token)) return { path: formatPointer(tokens.slice(0, depth)), value: value as Json }
    value = member(value, token)
  }
  return undefined
}

function diffObjects(before: JsonObject, after: JsonObject): PlainOperation[] {
  const found = jsonPatch.compare(before, after) as PlainOperation[]
  // The library goes through the old keys backwards.
  const ordered = [...found.filter(({ op }) => op !== 'add').reverse(), ...found.filter(({ op }) => op === 'add')]
  const byPath = new Map<string, PlainOperation>()
  for (const operation of ordered) {
    const whole = wholeAround(operation.path, after)
    byPath.set((whole ?? operation).path, whole ? { op: 'replace', ...whole } : operation)
  }
  const isInsideAnother = (path: string): boolean =>
    [...path.matchAll(/\//g)].some(({ index }) => byPath.has(path.slice(0, index)))
  return [...byPath.values()].filter(({ path }) => !isInsideAnother(path))
}

/** Operations that turn `before` into `after`: objects key by key, and anything else as one value. */
export function diffValues(path: string, before: Json | undefined, after: Json | undefined): PlainOperation[] {
  if (equal(before, after)) return []
  if (after === undefined) return [{ op: 'remove', path }]
  if (before === undefined) return [{ op: 'add', path, value: after }]
  if (!isObject(before) || !isObject(after)) return [{ op: 'replace', path, value: after }]
  return diffObjects(before, after).map((operation) => ({ ...operation, path: path + operation.path }))
}
