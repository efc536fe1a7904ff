import { randomFillSync } from 'node:crypto'

const ID_BYTES = 16
/** Asking the system for each id alone costs far more. */
const pool = Buffer.alloc(256 * ID_BYTES)
let used = pool.length

/** 128 random bits, URL-safe. */
export function newId(): string {
  if (used === pool.length) {
    randomFillSync(pool)
    used = 0
  }
  used += ID_BYTES
  return pool.toString('base64url', used - ID_BYTES, used)
}

export function isId(text: string): boolean {
  return /^[\w-]{22}$/.test(text)
}
