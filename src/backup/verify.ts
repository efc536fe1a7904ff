import { eq } from 'drizzle-orm'
import type { Db } from '../db/connection.js'
import { fields } from '../db/raw.js'
import { claims, collections, files, links, snapshotLinks, snapshots, tags } from '../db/schema.js'
import { taggingCollections } from '../db/tagged.js'
import { uploadsWithSpareParts } from '../files/resumable/clean-up.js'
import type { Storage } from '../storage/storage.js'
import { requireCurrentLevel } from './levels.js'
import { drain, inParallel, type Measure, measure } from './streams.js'

export interface DamagedFile {
  id: string
  name: string
  sha256: string
  fault: 'missing' | 'unreadable' | 'wrong_hash' | 'wrong_size'
  collections: string[]
}

/** `count` and `size` are what it says of itself; the others are what its links add up to. */
export interface DamagedCollection {
  id: string
  count: number
  size: number
  linkCount: number
  linkSize: number
}

/** `count` is how many links its version had, and `linkCount` how many are left. */
export interface DamagedTag {
  collection: string
  name: string
  count: number | null
  linkCount: number
}

export interface Verdict {
  ok: boolean
  files: number
  blobs: number
  bytes: number
  /** Stored bytes that nothing needs. They waste room, and are not damage. */
  spareBlobs: number
  /** Resumable uploads that have ended, and whose parts are still stored. */
  spareUploads: number
  damagedFiles: DamagedFile[]
  damagedCollections: DamagedCollection[]
  damagedTags: DamagedTag[]
}

interface Blob {
  sha256: string
  files: number
  smallest: number
  largest: number
}

type Reading = Measure | 'missing' | 'unreadable'

const PAGE = 1000

async function* blobsOfFiles({ sql }: Db): AsyncGenerator<Blob> {
  for (let after: string | undefined = ''; after !== undefined; ) {
    const page: Blob[] = await sql<Blob[]>`
      select ${fields(files, 'sha256')}, count(*) as "files", min(${files.size}) as smallest, max(${files.size}) as largest
      from ${files} where ${files.sha256} > ${after} group by ${files.sha256} order by ${files.sha256} limit ${PAGE}`
    yield* page
    after = page.at(-1)?.sha256
  }
}

async function read(storage: Storage, sha256: string, signal: AbortSignal): Promise<Reading> {
  try {
    const source = await storage.read(sha256)
    return source ? await measure(source, (chunks) => drain(chunks, signal)) : 'missing'
  } catch {
    signal.throwIfAborted()
    return 'unreadable'
  }
}

function faultOf(reading: Reading, sha256: string, size: number): DamagedFile['fault'] | undefined {
  if (typeof reading === 'string') return reading
  if (reading.sha256 !== sha256) return 'wrong_hash'
  return reading.size === size ? undefined : 'wrong_size'
}

/** Bytes may go, and even come back, while they are read. Only a file that exists before and after a read is judged. */
async function confirm(
  { sql, orm }: Db,
  storage: Storage,
  sha256: string,
  signal: AbortSignal,
): Promise<DamagedFile[]> {
  const before = (await orm.select({ id: files.id }).from(files).where(eq(files.sha256, sha256))).map(({ id }) => id)
  if (!before.length) return []
  const reading = await read(storage, sha256, signal)
  const found = await sql<{ id: string; name: string; size: number; collections: string[] }[]>`
    select ${fields(files, 'id', 'name', 'size')}, array(
      select distinct ${collections.id} from ${links} join ${collections} on ${collections.pk} = ${links.collection}
      where ${links.file} = ${files.id} union (${taggingCollections(files.id)}) order by 1) as "collections"
    from ${files} where ${files.id} = any(${before}::text[])`
  return found.flatMap(({ id, name, size, collections }) => {
    const fault = faultOf(reading, sha256, size)
    return fault ? [{ id, name, sha256, fault, collections }] : []
  })
}

function checkCollections({ sql }: Db): Promise<DamagedCollection[]> {
  return sql<DamagedCollection[]>`
    select ${fields(collections, 'id', 'count', 'size')},
      count(${files.id}) as "linkCount", coalesce(sum(${files.size}), 0)::bigint as "linkSize"
    from ${collections}
      left join ${links} on ${links.collection} = ${collections.pk} left join ${files} on ${files.id} = ${links.file}
    where not ${collections.deleted} group by ${collections.pk}
    having ${collections.count} <> count(${files.id}) or ${collections.size} <> coalesce(sum(${files.size}), 0)
    order by ${collections.id}`
}

function checkTags({ sql }: Db): Promise<DamagedTag[]> {
  return sql<DamagedTag[]>`
    select ${collections.id} as "collection", ${fields(tags, 'name')}, ${fields(snapshots, 'count')},
      coalesce(found, 0) as "linkCount"
    from ${tags} join ${collections} on ${collections.pk} = ${tags.collection}
      left join ${snapshots} on ${snapshots.pk} = ${tags.snapshot} and ${snapshots.untaggedAt} is null
      left join (select ${snapshotLinks.snapshot} as copied, count(*) as found from ${snapshotLinks} group by 1) counted
        on copied = ${tags.snapshot}
    where ${snapshots.count} is distinct from coalesce(found, 0) order by 1, 2`
}

async function countSpareBlobs({ sql }: Db, storage: Storage, signal: AbortSignal): Promise<number> {
  const spareAmong = async (hashes: string[]): Promise<number> => {
    signal.throwIfAborted()
    const spare = await sql`
      select from unnest(${hashes}::text[]) as stored (hash)
      where not exists (select from ${files} where ${files.sha256} = hash)
        and not exists (
          select from ${claims} where ${claims.sha256} = hash and not ${claims.isRemoval} and ${claims.expiresAt} > now())`
    return spare.length
  }
  let count = 0
  const page: string[] = []
  for await (const sha256 of storage.list()) if (page.push(sha256) === PAGE) count += await spareAmong(page.splice(0))
  return count + (await spareAmong(page))
}

/** Reads every file's bytes, and changes nothing. Safe beside writes. */
export async function verify(db: Db, storage: Storage, signal: AbortSignal): Promise<Verdict> {
  await requireCurrentLevel(db)
  const totals = { files: 0, blobs: 0, bytes: 0 }
  const damagedFiles: DamagedFile[] = []
  await inParallel(blobsOfFiles(db), signal, async ({ sha256, files, smallest, largest }) => {
    const reading = await read(storage, sha256, signal)
    totals.files += files
    totals.blobs += 1
    totals.bytes += typeof reading === 'string' ? 0 : reading.size
    if (faultOf(reading, sha256, smallest) || smallest !== largest)
      for (const file of await confirm(db, storage, sha256, signal)) damagedFiles.push(file)
  })
  damagedFiles.sort((a, b) => (a.id < b.id ? -1 : 1))
  const damagedCollections = [...(await checkCollections(db))]
  const damagedTags = [...(await checkTags(db))]
  const spareBlobs = await countSpareBlobs(db, storage, signal)
  let spareUploads = 0
  for await (const _id of uploadsWithSpareParts(db, storage)) spareUploads++
  const ok = !damagedFiles.length && !damagedCollections.length && !damagedTags.length
  return { ok, ...totals, spareBlobs, spareUploads, damagedFiles, damagedCollections, damagedTags }
}
