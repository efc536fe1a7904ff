import { createHmac, createSecretKey, hash, type KeyObject, timingSafeEqual } from 'node:crypto'

/** Compares in constant time. */
export function sameSecret(a: string, b: string): boolean {
  return timingSafeEqual(hash('sha256', a, 'buffer'), hash('sha256', b, 'buffer'))
}

/** Makes the tokens in URLs that work without a key. They are derived, so they need no storage and can be shown again. */
export class Signer {
  private readonly key: KeyObject

  constructor(secret: string) {
    this.key = createSecretKey(Buffer.from(secret))
  }

  sign(purpose: string, subject: string): string {
    return createHmac('sha256', this.key).update(`${purpose}:${subject}`).digest('base64url').slice(0, 22)
  }

  verifies(token: string, purpose: string, subject: string): boolean {
    return sameSecret(token, this.sign(purpose, subject))
  }
}
