import { randomBytes } from 'node:crypto'

/** 128 random bits, URL-safe. */
export function newId(): string {
  return randomBytes(16).toString('base64url')
}

export function isId(text: string): boolean {
  return /^[\w-]{22}$/.test(text)
}
