import { hash, timingSafeEqual } from 'node:crypto'

/** Compares in constant time. */
export function sameSecret(a: string, b: string): boolean {
  return timingSafeEqual(hash('sha256', a, 'buffer'), hash('sha256', b, 'buffer'))
}

/** Makes the tokens in URLs that work without a key. They are derived, so they need no storage and can be shown again. */
export class Signer {
  constructor(private readonly secret: string) {}

  /** A keyed SHA-3 needs no HMAC around it, and a patch makes one of these for every operation. */
  sign(purpose: string, subject: string): string {
    return hash('sha3-256', `${this.secret}:${purpose}:${subject}`, 'base64url').slice(0, 22)
  }

  verifies(token: string, purpose: string, subject: string): boolean {
    return sameSecret(token, this.sign(purpose, subject))
  }
}
