import { createCipheriv, hash, randomUUID } from 'node:crypto'
import { buffer } from 'node:stream/consumers'
import { Problem } from '../../src/common/problems.js'

export const MiB = 1024 * 1024
export const sha256 = (bytes) => hash('sha256', bytes)
const never = new AbortController().signal

/** Repeatable bytes with no period, so that a misplaced part shows. */
export const noise = (size, seed = size) =>
  createCipheriv('aes-256-ctr', hash('sha256', String(seed), 'buffer'), Buffer.alloc(16)).update(Buffer.alloc(size))

export async function* chunked(bytes, size = 65_521) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size)
}

export async function stage(storage, bytes) {
  const id = randomUUID()
  await storage.stage(id, chunked(bytes))
  return { id, sha256: sha256(bytes) }
}

export async function store(storage, bytes) {
  const staged = await stage(storage, bytes)
  await storage.keep([staged])
  return staged.sha256
}

async function listed(storage) {
  const hashes = []
  for await (const sha256 of storage.list()) hashes.push(sha256)
  return hashes.sort()
}

/** What every store must do. `open(t)` gives an empty `storage`, and `contents()`: the paths of all that it holds. */
export function storageContract(t, open) {
  const test = (name, body) => t.test(name, async (t) => body(t, await open(t)))
  const pathOf = (sha256) => `blobs/${sha256.slice(0, 2)}/${sha256}`

  test('bytes of any size come back whole and in ranges, and leave when removed', async (t, { storage, contents }) => {
    const hashes = []
    for (const size of [0, 1, 100_000, 8 * MiB, 16 * MiB + 1]) {
      const bytes = noise(size)
      const kept = await store(storage, bytes)
      hashes.push(kept)
      t.equal(sha256(await buffer(await storage.read(kept))), kept, `${size} bytes`)
      t.equal(sha256(await storage.readSmall(kept, size)), kept)
      const middle = size >> 1
      const ranges = [
        { start: 0, end: 0 },
        { start: size - 1, end: size - 1 },
        { start: Math.max(middle - 9, 0), end: Math.min(middle + 9, size - 1) },
      ]
      for (const range of size ? ranges : [])
        t.same(await buffer(await storage.read(kept, range)), bytes.subarray(range.start, range.end + 1))
    }
    t.strictSame(await listed(storage), hashes.sort())
    t.strictSame(await contents(), hashes.map(pathOf))
    await storage.remove([...hashes, sha256('never stored')], never)
    t.strictSame([await storage.read(hashes[0]), await storage.readSmall(hashes[0], 0)], [undefined, undefined])
    t.strictSame(await contents(), [])
  })

  test('a stamp can be replaced, is no blob, and outlasts clean-up', async (t, { storage }) => {
    t.equal(await storage.readStamp(), undefined)
    await Promise.all([storage.writeStamp('first'), storage.writeStamp('first')])
    t.equal(await storage.readStamp(), 'first')
    await storage.writeStamp('second')
    await storage.prepare()
    await storage.discardOlderThan(new Date(Date.now() + 600_000))
    t.equal(await storage.readStamp(), 'second')
    t.strictSame(await listed(storage), [])
  })

  test('staged bytes are not kept, and can be discarded', async (t, { storage, contents }) => {
    const staged = await stage(storage, noise(10))
    t.equal(await storage.read(staged.sha256), undefined)
    t.strictSame(await listed(storage), [])
    await storage.discard([staged.id, 'unknown'])
    t.strictSame(await contents(), [])
    await t.rejects(storage.keep([staged]), { code: 'unavailable' })
  })

  test('equal bytes are stored once, from one request or from several at once', async (t, { storage, contents }) => {
    const staged = await Promise.all(Array.from({ length: 6 }, () => stage(storage, noise(1000))))
    await Promise.all([staged.slice(0, 4), [staged[4]], [staged[5]]].map((some) => storage.keep(some)))
    t.strictSame(await contents(), [pathOf(staged[0].sha256)])
    t.same(await buffer(await storage.read(staged[0].sha256)), noise(1000))
  })

  test("a source's error passes through, and nothing stays", async (t, { storage, contents }) => {
    for (const size of [0, 100, 9 * MiB]) {
      const refusal = new Problem('file_too_large', 'Too large.')
      async function* failing() {
        yield* chunked(noise(size))
        throw refusal
      }
      t.equal(await storage.stage(randomUUID(), failing()).catch((error) => error), refusal)
      t.strictSame(await contents(), [])
    }
  })

  test('only old staged bytes are discarded', async (t, { storage, contents }) => {
    const kept = await store(storage, noise(1))
    const { id } = await stage(storage, noise(2))
    await storage.discardOlderThan(new Date(Date.now() - 600_000))
    t.strictSame(await contents(), [pathOf(kept), `staging/${id}`])
    await storage.discardOlderThan(new Date(Date.now() + 600_000))
    t.strictSame(await contents(), [pathOf(kept)])
  })

  test('nothing is removed once the signal has fired', async (t, { storage }) => {
    const kept = await store(storage, noise(1))
    await t.rejects(storage.remove([kept], AbortSignal.abort()), { code: 'unavailable' })
    t.strictSame(await listed(storage), [kept])
  })

  test('readers that take nothing hold up nobody', async (t, { storage }) => {
    const kept = await store(storage, noise(MiB))
    const idle = await Promise.all(Array.from({ length: 60 }, () => storage.read(kept)))
    t.same(await buffer(await storage.read(await store(storage, noise(5)))), noise(5))
    t.equal(sha256(await buffer(idle.pop())), kept)
    for (const stream of idle) stream.destroy()
  })
}
