import fc from 'fast-check'
import jsonPatch from 'fast-json-patch'

const { applyOperation, deepClone, escapePathComponent } = jsonPatch

const key = fc.constantFrom('a', 'b', '', '0', 'x/y', '~', 'é', 'name=a')
const scalar = fc.constantFrom(null, true, false, 0, 1, -2.5, '', '1', '10.5', '{"a":1}', 'é한😀', '\'\\"')
const objectOf = (values) => fc.dictionary(key, values, { maxKeys: 3, noNullPrototype: true })
const nested = (values) => fc.oneof(scalar, fc.array(values, { maxLength: 3 }), objectOf(values))
const json = nested(nested(scalar))
export const randomMeta = objectOf(json)

/** A step's numbers choose among whatever the document holds when its turn comes, so that every step applies. */
export const randomSteps = (kinds) =>
  fc.array(
    fc.record({
      kind: fc.constantFrom(...kinds),
      a: fc.nat(9999),
      b: fc.nat(9999),
      c: fc.nat(9999),
      key,
      value: json,
      meta: randomMeta,
      pathBySelector: fc.boolean(),
      fromBySelector: fc.boolean(),
    }),
    { minLength: 1, maxLength: 10, size: 'max' },
  )

/** Every pointer at or below `pointer`, with its value. */
function places(value, pointer) {
  const children = value && typeof value === 'object' ? Object.entries(value) : []
  return [
    [pointer, value],
    ...children.flatMap(([name, child]) => places(child, `${pointer}/${escapePathComponent(name)}`)),
  ]
}

/** Plain RFC 6902 operations for one step. Most land near the ends, where they meet each other's links. */
function operationsFor(document, { kind, a, b, c, key, value, meta }, fileIds, freshName) {
  const among = (length, n) => [Math.min(n % 4, length - 1), Math.max(length - 1 - (n % 4), 0), n % length][n % 3]
  const pick = (list) => list[c % list.length]
  const { length } = document
  const link = { file: pick(fileIds), name: freshName, meta }
  if (kind === 'append' || !length) return [{ op: 'add', path: '/-', value: link }]
  const [at, other, gap] = [among(length, a), among(length, b), among(length + 1, b)]
  const inMeta = (index) => places(document[index].meta, `/${index}/meta`)
  const slot = (index) => {
    const [pointer, parent] = pick(inMeta(index).filter(([, found]) => found && typeof found === 'object'))
    return `${pointer}/${Array.isArray(parent) ? ['-', b % (parent.length + 1)][a % 2] : escapePathComponent(key)}`
  }
  const member = pick(inMeta(at).slice(1))?.[0]
  const rename = (index, name) => ({ op: 'replace', path: `/${index}/name`, value: name })
  const remove = { op: 'remove', path: `/${at}` }
  const steps = {
    insert: () => [{ op: 'add', path: `/${gap}`, value: link }],
    remove: () => [remove],
    readd: () => [remove, { op: 'add', path: '/-', value: document[at] }],
    replace: () => [{ op: 'replace', path: `/${at}`, value: link }],
    move: () => [{ op: 'move', from: `/${at}`, path: `/${other}` }],
    moveToEnd: () => [{ op: 'move', from: `/${at}`, path: '/-' }],
    copy: () => [{ op: 'copy', from: `/${at}`, path: `/${gap}` }, rename(gap, freshName)],
    rename: () => [rename(at, freshName)],
    swapNames: () => [rename(at, document[other].name), rename(other, document[at].name)],
    refile: () => [{ op: 'replace', path: `/${at}/file`, value: link.file }],
    test: () => [pick(places(document[at], `/${at}`))].map(([path, value]) => ({ op: 'test', path, value })),
    setMeta: () => [{ op: 'replace', path: `/${at}/meta`, value: meta }],
    addMember: () => [{ op: 'add', path: slot(at), value }],
    replaceMember: () => (member ? [{ op: 'replace', path: member, value }] : []),
    removeMember: () => (member ? [{ op: 'remove', path: member }] : []),
    copyMember: () => (member ? [{ op: 'copy', from: member, path: slot(other) }] : []),
    moveMember: () => (member && at !== other ? [{ op: 'move', from: member, path: slot(other) }] : []),
  }
  return steps[kind]()
}

export const STEP_KINDS = `append insert remove readd replace move moveToEnd copy rename swapNames refile test
  setMeta addMember replaceMember removeMember copyMember moveMember`.split(/\s+/)

/** The same operation with `/name=` for an index, wherever one link has that name and the meaning is the same. */
function withSelectors(document, operation, { path, from }) {
  const select = (pointer, shift = 0) => {
    const [, index, rest] = /^\/(\d+)(.*)$/.exec(pointer) ?? []
    const name = document[Number(index) + shift]?.name
    const isUnique = document.filter((link) => link.name === name).length === 1
    return isUnique ? `/name=${escapePathComponent(name)}${rest}` : pointer
  }
  const isWholeLink = /^\/\d+$/.test(operation.path)
  // An index names a place after the moved link has left; a selector names the link that will follow it.
  const movesForward = isWholeLink && operation.op === 'move' && +operation.path.slice(1) >= +operation.from.slice(1)
  return {
    ...operation,
    ...(path && !(isWholeLink && operation.op === 'add') && { path: select(operation.path, movesForward ? 1 : 0) }),
    ...(from && operation.from && { from: select(operation.from) }),
  }
}

let serial = 0

/** A patch for `start` in the style 'index', 'selector' or 'mixed', and the document that RFC 6902 makes of it. */
export function buildPatch(start, steps, { style, fileIds }) {
  const expected = deepClone(start)
  const patch = []
  const uses = (chosen) => style === 'selector' || (style === 'mixed' && chosen)
  for (const step of steps) {
    for (const operation of deepClone(operationsFor(expected, step, fileIds, `new/${serial++}~.txt`))) {
      patch.push(
        withSelectors(expected, operation, { path: uses(step.pathBySelector), from: uses(step.fromBySelector) }),
      )
      // Cloned, because the library puts an added value itself into the document.
      applyOperation(expected, deepClone(operation), true)
    }
  }
  return { patch, expected }
}
