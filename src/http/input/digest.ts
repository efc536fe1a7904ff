import { createHash } from 'node:crypto'
import { Problem } from '../../common/problems.js'

const ALGORITHMS = new Map([
  ['sha-256', 'sha256'],
  ['sha-512', 'sha512'],
])

function declaredDigests(header: string): { name: string; algorithm: string; expected: Buffer }[] {
  const digests = header.split(',').flatMap((item) => {
    const [, name, value] = /^\s*([\w-]+)=:([A-Za-z0-9+/]*=*):\s*(?:;.*)?$/.exec(item) ?? []
    if (name === undefined || value === undefined)
      throw new Problem('invalid_header', 'Content-Digest must look like sha-256=:<base64>:, colons included.')
    const algorithm = ALGORITHMS.get(name.toLowerCase())
    return algorithm ? { name, algorithm, expected: Buffer.from(value, 'base64') } : []
  })
  // The sender believes that the bytes will be checked, so passing over the header would mislead them.
  if (!digests.length) throw new Problem('invalid_header', 'Content-Digest must use sha-256 or sha-512.')
  return digests
}

/** Passes the bytes on, and fails at their end if they do not match an RFC 9530 `Content-Digest`. */
export function checkingDigest(
  source: AsyncIterable<Uint8Array>,
  header: string | undefined,
): AsyncIterable<Uint8Array> {
  if (header === undefined) return source
  const checks = declaredDigests(header).map((digest) => ({ ...digest, hash: createHash(digest.algorithm) }))
  return (async function* () {
    for await (const chunk of source) {
      for (const { hash } of checks) hash.update(chunk)
      yield chunk
    }
    for (const { name, hash, expected } of checks) {
      const actual = hash.digest()
      if (actual.equals(expected)) continue
      const detail = `The bytes received have ${name}=:${actual.toString('base64')}:, not the Content-Digest sent. Nothing was stored.`
      throw new Problem('digest_mismatch', detail)
    }
  })()
}
