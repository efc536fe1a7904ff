import assert from 'node:assert'
import { isDeepStrictEqual as same } from 'node:util'
import { dice } from './history.js'
import { times } from './state.js'

export const FILES_NEEDED = 24
export const META_KEYS = ['a', 'x/y~', 'constructor', '__proto__', 'toString']

/** A computed key makes an own member even of `__proto__`. */
export const withMember = (object, key, value) =>
  value === undefined
    ? Object.fromEntries(Object.entries(object).filter(([name]) => name !== key))
    : { ...object, [key]: value }

/** A base and two edits of it. `meta.id`, which no edit touches, tells the checks which link is which. */
export function randomSides(seed, files) {
  const { below, pick } = dice(seed)
  const value = () => pick([undefined, null, 1, 'one', [1], [1, 2]])
  const link = (id, file) => ({ file, name: id, meta: withMember({ id, deep: { a: 0 } }, pick(META_KEYS), value()) })
  const base = times(below(9), (n) => link(`base${n}`, files[n]))
  const side = (label, spare) => {
    const links = [...base]
    for (let step = below(5); step > 0; step--) {
      const at = below(links.length || 1)
      const old = links[at]
      const origin = base.findIndex(({ meta }) => meta.id === old?.meta.id)
      const change = (more) => links.splice(at, 1, { ...old, ...more })
      const add = () => links.splice(below(links.length + 1), 0, link(`${label}${step}`, files[spare + step]))
      const move = () => links.splice(below(links.length), 0, ...links.splice(at, 1))
      const edits = [
        add,
        move,
        move,
        () => links.splice(at, 1),
        // With both a new name and a new file it would be another link.
        () => old.file === base[origin]?.file && change({ name: `${old.meta.id}-${below(2)}` }),
        () => old.name === base[origin]?.name && change({ file: files[8 + origin] }),
        () => change({ meta: withMember(old.meta, pick(META_KEYS), value()) }),
        () => change({ meta: { ...old.meta, deep: withMember(old.meta.deep, pick(META_KEYS), value()) } }),
      ]
      ;(old ? pick(edits) : add)()
    }
    return links
  }
  return { base, theirs: side('theirs', 15), yours: side('yours', 19) }
}

const idsOf = (links) => links.map(({ meta }) => meta.id)
const leaves = (value, path = []) =>
  value && typeof value === 'object' && !Array.isArray(value)
    ? Object.entries(value).flatMap(([key, child]) => leaves(child, [...path, key]))
    : [[path.join(' '), value]]
const find = (links, id) => links.find(({ meta }) => meta.id === id)

/** The links whose order relative to some other link is not the base's. */
function disturbed(base, side) {
  const before = idsOf(base)
  const ranks = idsOf(side).map((id) => before.indexOf(id))
  const old = ranks.filter((rank) => rank >= 0)
  return old.filter((a, i) => old.some((b, j) => a < b !== i < j)).map((rank) => before[rank])
}

/** Throws unless the outcome has every edit of both sides, or else has conflicts that something explains. */
export function checkMerge({ base, theirs, yours }, { links, conflicts }, label) {
  const say = (what) => `${label}: ${what}\n${JSON.stringify({ base, theirs, yours, links, conflicts })}`
  const expected = new Map()
  const clashing = []
  for (const id of new Set(idsOf([...base, ...theirs, ...yours]))) {
    const [b, t, y] = [base, theirs, yours].map((document) => find(document, id))
    if (b && !(t && y)) {
      if ((t ?? y) && !same(t ?? y, b)) clashing.push(id)
      continue
    }
    const flat = [b, t, y].map((link) => new Map(link && leaves(link)))
    const members = new Map()
    for (const path of new Set(flat.flatMap((map) => [...map.keys()]))) {
      const [was, their, your] = flat.map((map) => map.get(path))
      if (!same(their, was) && !same(your, was) && !same(their, your)) clashing.push(id)
      const kept = same(their, was) ? your : their
      if (kept !== undefined) members.set(path, kept)
    }
    expected.set(id, members)
  }
  const reported = conflicts.map(({ name }) => name)
  const moved = [...disturbed(base, theirs), ...disturbed(base, yours)]
  for (const id of clashing) assert(reported.includes(id), say(`no conflict for ${id}`))
  for (const id of reported) assert([...clashing, ...moved].includes(id), say(`a needless conflict for ${id}`))
  if (conflicts.length) return
  assert.equal(links.length, expected.size, say('links are lost or repeated'))
  assert(same(new Map(links.map((link) => [link.meta.id, new Map(leaves(link))])), expected), say('an edit is lost'))
  for (const [side, other] of [
    [theirs, yours],
    [yours, theirs],
  ]) {
    const contested = disturbed(base, other)
    const order = idsOf(side).filter((id) => expected.has(id) && !contested.includes(id))
    const merged = idsOf(links).filter((id) => order.includes(id))
    assert(same(merged, order), say('an order is lost'))
  }
}
