import { isBinary } from '../common/decode.js'
import { Problem } from '../common/problems.js'
import type { Storage } from '../storage/storage.js'
import { SIGNATURE_BYTES, typeFromBytes } from './describe.js'

/** What a file's first bytes say of it. */
export interface Signature {
  type: string | undefined
  isBinary: boolean
  isZip: boolean
  /** A zip that opens as Office's do. Which kind it is may be said only at its end. */
  isOffice: boolean
}

const OFFICE_ENTRY = /^(\[Content_Types\]\.xml|(_rels|docProps|word|xl|ppt|customXml|\[trash\])\/)/
const FIRST_ENTRY_NAME = 30
const MOST_REMEMBERED = 50_000

/** By hash, the least lately used first. Bytes never change, so nothing here goes stale. */
const remembered = new Map<string, Signature>()

async function signatureIn(head: Buffer): Promise<Signature> {
  const isZip = head.toString('latin1', 0, 4) === 'PK\x03\x04'
  // Readers take a PDF whose header has a little before it.
  const isLatePdf = /^[\s\0\xef\xbb\xbf]+%PDF-\d/.test(head.toString('latin1', 0, 1024))
  return {
    // The library gives up on a zip that is cut short.
    type: (await typeFromBytes(head)) ?? (isZip ? 'application/zip' : isLatePdf ? 'application/pdf' : undefined),
    isBinary: isBinary(head),
    isZip,
    isOffice: isZip && OFFICE_ENTRY.test(head.toString('latin1', FIRST_ENTRY_NAME, FIRST_ENTRY_NAME + 20)),
  }
}

async function storedHead(storage: Storage, sha256: string, size: number): Promise<Buffer> {
  if (!size) return Buffer.alloc(0)
  const stream = await storage.read(sha256, { start: 0, end: Math.min(size, SIGNATURE_BYTES) - 1 })
  if (stream) return Buffer.concat(await stream.toArray())
  throw new Problem('unavailable', 'Storage does not have the bytes of a file whose type must be checked.')
}

/** `head` saves a read of storage, which the bytes of a dry run never reach. */
export async function signatureOf(
  storage: Storage,
  { sha256, size, head }: { sha256: string; size: number; head?: Buffer },
): Promise<Signature> {
  const signature = remembered.get(sha256) ?? (await signatureIn(head ?? (await storedHead(storage, sha256, size))))
  remembered.delete(sha256)
  remembered.set(sha256, signature)
  if (remembered.size > MOST_REMEMBERED) remembered.delete(remembered.keys().next().value as string)
  return signature
}
