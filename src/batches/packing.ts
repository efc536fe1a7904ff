import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { promisify } from 'node:util'
import { createGzip, gunzip } from 'node:zlib'
import { jsonPieces } from '../patch/pace.js'
import type { Result } from './batch.js'

// Results are stored as a JSON array, or if long as its gzip in base64. Megabytes of text would hold up the process while
// they are joined and sent, whereas zlib works on another thread.

const MOST_PLAIN_BYTES = 1_000_000

export async function packResults(results: readonly Result[]): Promise<string> {
  const pieces = ['[', ...(await jsonPieces(results)), ']']
  if (pieces.reduce((sum, { length }) => sum + length, 0) <= MOST_PLAIN_BYTES) return pieces.join('')
  return (await buffer(Readable.from(pieces).pipe(createGzip({ level: 1, chunkSize: 65_536 })))).toString('base64')
}

export async function unpackResults(stored: string): Promise<Result[]> {
  return JSON.parse(stored.startsWith('[') ? stored : String(await promisify(gunzip)(Buffer.from(stored, 'base64'))))
}
