import { createHash } from 'node:crypto'
import type { IncomingHttpHeaders } from 'node:http'
import { Problem } from '../../common/problems.js'

interface Digest {
  header: string
  algorithm: string
  expected: Buffer
}

const DIGEST_BYTES = new Map(Object.entries({ md5: 16, sha1: 20, sha256: 32, sha512: 64 }))

/** Headers that list `<algorithm>=<digest>`, or nearly that. */
const LISTS = /^((content-|repr-)?digest|x-goog-hash|(x-)?((oc|upload|file|content)-)?checksum)$/
/** Headers that hold one digest, and name its algorithm. */
const SINGLES =
  /^(?:x-)?(?:(?:amz|bz|ms|file|upload)-)?(?:blob-)?(?:(?:content|checksum|hash)-)?(md5|sha-?\d+|crc\d+\w*)$/
/** S3 clients write this where they give no digest. */
const NO_DIGEST = 'UNSIGNED-PAYLOAD'

export const isDigestHeader = (name: string): boolean => LISTS.test(name) || SINGLES.test(name)

/** Undefined for an algorithm that Sheaf does not have. */
function digestOf(header: string, name: string, text: string): Digest | undefined {
  const algorithm = name.toLowerCase().replace('-', '').replace(/^sha$/, 'sha1')
  const bytes = DIGEST_BYTES.get(algorithm)
  if (!bytes) return undefined
  const isHex = text.length === 2 * bytes && /^[0-9a-f]+$/i.test(text)
  if (isHex || /^[\w+/-]*=*$/.test(text))
    return { header, algorithm, expected: Buffer.from(text, isHex ? 'hex' : 'base64') }
  throw new Problem('invalid_header', `The header ${header} must hold a digest, in base64 or hexadecimal.`)
}

function listed(header: string, list: string): (Digest | undefined)[] {
  return list.split(',').map((item) => {
    const [, name, wrapped, bare] = /^\s*([\w-]+)(?:=:([^:]*):|[=: ]([\w+/-]+=*))\s*(?:;.*)?$/.exec(item) ?? []
    if (name) return digestOf(header, name, wrapped ?? (bare as string))
    throw new Problem('invalid_header', `The header ${header} must look like sha-256=:<base64>:, colons included.`)
  })
}

function declaredDigests(headers: IncomingHttpHeaders): Digest[] {
  const given = Object.keys(headers).filter((name) => isDigestHeader(name) && headers[name] !== NO_DIGEST)
  return given.flatMap((header) => {
    const [value, algorithm] = [String(headers[header]).trim(), SINGLES.exec(header)?.[1]]
    const found = algorithm ? [digestOf(header, algorithm, value)] : listed(header, value)
    const known = found.filter((digest) => digest !== undefined)
    if (known.length) return known
    // The sender believes that the bytes will be checked, so passing over the header would mislead them.
    throw new Problem(
      'invalid_header',
      `Sheaf cannot check the header ${header}. Send Content-Digest: sha-256=:<base64>:.`,
    )
  })
}

/** Passes the bytes on, and fails at their end unless they match every digest in the headers. */
export function checkingDigests(
  source: AsyncIterable<Uint8Array>,
  headers: IncomingHttpHeaders,
): AsyncIterable<Uint8Array> {
  const digests = declaredDigests(headers)
  if (!digests.length) return source
  const hashes = new Map(digests.map(({ algorithm }) => [algorithm, createHash(algorithm)]))
  return (async function* () {
    for await (const chunk of source) {
      for (const hash of hashes.values()) hash.update(chunk)
      yield chunk
    }
    for (const { header, algorithm, expected } of digests) {
      const actual = hashes.get(algorithm)?.copy().digest()
      if (actual?.equals(expected)) continue
      const detail = `The bytes received have the ${algorithm} ${actual?.toString('base64')}, not the one in the header ${header}. Nothing was stored.`
      throw new Problem('digest_mismatch', detail)
    }
  })()
}
