import { pipeline } from 'node:stream/promises'
import { promisify } from 'node:util'
import { createGzip, gunzip } from 'node:zlib'
import { type Convert, joinIfShort, jsonPieces } from '../common/long-text.js'

// An array is stored as JSON, or if long as its gzip in base64. Megabytes of text would hold up the process while they
// are joined and sent, whereas zlib takes them piece by piece, on another thread.

export async function packArray<T>(items: readonly T[], convert?: Convert<T>): Promise<string> {
  const json = joinIfShort(jsonPieces(items, convert))
  if (typeof json === 'string') return json
  const gzip = createGzip({ level: 1, chunkSize: 65_536 })
  const [packed] = await Promise.all([gzip.toArray(), pipeline(json, gzip)])
  return Buffer.concat(packed).toString('base64')
}

export async function unpackArray<T>(stored: string): Promise<T[]> {
  return JSON.parse(stored.startsWith('[') ? stored : String(await promisify(gunzip)(Buffer.from(stored, 'base64'))))
}
