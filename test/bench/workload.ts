import assert from 'node:assert'
import { createHash, randomBytes } from 'node:crypto'

let state = 1
/** Seeded, so that every run does the same work. */
export function random(below) {
  state = (state * 48_271) % 2_147_483_647
  return state % below
}

export const times = (length, make) => Array.from({ length }, (_, index) => make(index))

export function quantile(values, q) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * q))]
}
export const median = (values) => quantile(values, 0.5)

export function smallFiles(count) {
  const contents = times(count, () => randomBytes(4096))
  const part = (bytes, i) => [
    `--edge\r\nContent-Disposition: form-data; name="f"; filename="${i}.bin"\r\n\r\n`,
    bytes,
    '\r\n',
  ]
  const body = Buffer.concat([...contents.flatMap(part), '--edge--\r\n'].map((piece) => Buffer.from(piece)))
  const hashes = contents.map((bytes) => createHash('sha256').update(bytes).digest('hex'))
  return { contents, hashes, request: { body, type: 'multipart/form-data; boundary=edge' } }
}

/** A collection on the server, with a model of what it must hold. Its patches add, replace, move and remove in turn. */
export class Modelled {
  /** By name, in document order. */
  links = new Map()
  names = []
  made = 0
  turn = 0

  constructor(sheaf, files, id) {
    Object.assign(this, { sheaf, files, path: `/collections/${id}/files` })
  }

  static async create(sheaf, files, size) {
    const model = new Modelled(sheaf, files, (await sheaf.send('POST', '/collections', { json: {} })).json().id)
    while (model.links.size < size) {
      const links = times(Math.min(size - model.links.size, 50_000), () => model.append())
      await sheaf.send('POST', model.path, { json: links, onChunk() {} })
    }
    return model
  }

  newLink() {
    // Names that arrive in no order, as real ones do.
    const name = `${random(1e6).toString(36)}-${this.made++}.jpg`
    return { file: this.files[random(this.files.length)], name, meta: { caption: `Picture ${this.made}` } }
  }

  append() {
    const link = this.newLink()
    this.links.set(link.name, link)
    this.names.push(link.name)
    return link
  }

  /** Each operation touches another link. */
  bySelector(count) {
    const kinds = times(count, () => ['add', 'replace', 'move', 'remove'][this.turn++ % 4])
    const { names, links } = this
    const picked = kinds
      .filter((op) => op !== 'add')
      .map(() => {
        const at = random(names.length)
        ;[names[at], names[names.length - 1]] = [names.at(-1), names[at]]
        return names.pop()
      })
    return kinds.map((op) => {
      if (op === 'add') return { op, path: '/-', value: this.append() }
      const link = links.get(picked.pop())
      const path = `/name=${link.name}`
      if (op !== 'replace') links.delete(link.name)
      if (op === 'remove') return { op, path }
      names.push(link.name)
      links.set(link.name, op === 'move' ? link : { ...link, file: this.files[random(this.files.length)] })
      return op === 'move'
        ? { op, from: path, path: '/-' }
        : { op, path: `${path}/file`, value: links.get(link.name).file }
    })
  }

  /** Anywhere in the document. After this, only `byIndex` and `check` apply. */
  byIndex(count) {
    this.array ??= [...this.links.values()]
    const { array } = this
    return times(count, (turn) => {
      const [at, to, link] = [random(array.length), random(array.length), this.newLink()]
      const op = ['add', 'replace', 'move', 'remove'][turn % 4]
      if (op === 'add') array.splice(at, 0, link)
      else if (op === 'replace') array[at] = { ...array[at], file: link.file }
      else if (op === 'move') array.splice(to, 0, ...array.splice(at, 1))
      else array.splice(at, 1)
      if (op === 'move') return { op, from: `/${at}`, path: `/${to}` }
      return op === 'replace'
        ? { op, path: `/${at}/file`, value: link.file }
        : { op, path: `/${at}`, value: op === 'add' ? link : undefined }
    })
  }

  async check() {
    const stored = (await this.sheaf.send('GET', this.path)).json()
    const expected = this.array ?? [...this.links.values()]
    assert.equal(stored.length, expected.length)
    for (const [index, link] of stored.entries()) assert.equal(JSON.stringify(link), JSON.stringify(expected[index]))
  }
}

/** Times each sender in turn, so that the machine's moods fall on all alike. The first fifth only warms up. */
export async function inTurns(rounds, senders) {
  const samples = senders.map(() => [])
  for (let round = -Math.ceil(rounds / 4); round < rounds; round++)
    for (const [index, send] of senders.entries()) {
      const { ms } = await send()
      if (round >= 0) samples[index].push(ms)
    }
  return samples
}
