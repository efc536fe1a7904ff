import { readFileSync } from 'node:fs'
import type { ConnectionOptions, SecureVersion } from 'node:tls'

/** Takes parameters out of a URL as they are understood. No message repeats a value, which could be a password. */
export interface Parameters {
  /** The value under the first of these names, whatever its case. */
  take(...names: string[]): string | undefined
  refuse(name: string, reason: string): never
}

export interface Tls {
  ssl: false | 'prefer' | ConnectionOptions
  /** Nothing asked for TLS, so a server that offers it and then turns it down is tried without. */
  mayRetryPlain: boolean
}

const UNVERIFIED = ['allow', 'prefer', 'require', 'no-verify']

function readMaterial({ take, refuse }: Parameters, rootFile: string | undefined): ConnectionOptions {
  const file = (name: string, path = take(name)): Buffer | undefined => {
    try {
      return path ? readFileSync(path) : undefined
    } catch (error) {
      return refuse(name, `names a file that cannot be read (${(error as NodeJS.ErrnoException).code})`)
    }
  }
  if (take('sslcrldir')) refuse('sslcrldir', 'is not supported. Use sslcrl')
  const material = {
    ca: file('sslrootcert', rootFile),
    cert: file('sslcert'),
    key: file('sslkey'),
    pfx: file('sslidentity'),
    crl: file('sslcrl'),
    passphrase: take('sslpassword'),
    minVersion: take('ssl_min_protocol_version') as SecureVersion | undefined,
    maxVersion: take('ssl_max_protocol_version') as SecureVersion | undefined,
  }
  return Object.fromEntries(Object.entries(material).filter(([, value]) => value))
}

export function readTls(parameters: Parameters, isSocket: boolean): Tls {
  const { take, refuse } = parameters
  const root = take('sslrootcert')
  const material = readMaterial(parameters, root === 'system' ? undefined : root)
  const hasMaterial = Object.keys(material).length > 0
  const accept = take('sslaccept')
  if (accept && !['strict', 'accept_invalid_certs'].includes(accept))
    refuse('sslaccept', 'must be strict or accept_invalid_certs')
  const factory = take('sslfactory')
  const isRequired = take('requiressl') === '1'
  let mode = take('sslmode', 'ssl') ?? (isRequired ? 'require' : process.env.PGSSLMODE || process.env.PGSSL)
  if (mode === 'true' && (factory?.endsWith('.NonValidatingFactory') || accept === 'accept_invalid_certs'))
    mode = 'require'
  if (root === 'system' || (accept === 'strict' && mode !== 'disable')) mode = 'verify-full'
  // To Prisma, sslcert is the authority.
  if (accept === 'strict' && !material.key && material.cert) {
    material.ca ??= material.cert
    delete material.cert
  }
  if (isSocket || mode === 'disable' || mode === 'false') return { ssl: false, mayRetryPlain: false }
  if (!mode || mode === '0') {
    if (!hasMaterial) return { ssl: 'prefer', mayRetryPlain: true }
    mode = 'require'
  }
  if (!hasMaterial && (mode === 'prefer' || mode === 'allow')) return { ssl: 'prefer', mayRetryPlain: true }
  const isUnverified = UNVERIFIED.includes(mode)
  if (!isUnverified && !['verify-ca', 'verify-full', 'true', '1'].includes(mode))
    process.emitWarning('The sslmode of a database URL is unknown, and is taken as verify-full.')
  // Without an authority of the user's own, the name is checked too: anyone can get a public one's certificate.
  if (material.ca && (isUnverified || mode === 'verify-ca'))
    return { ssl: { ...material, checkServerIdentity: () => undefined }, mayRetryPlain: false }
  return { ssl: isUnverified ? { ...material, rejectUnauthorized: false } : material, mayRetryPlain: false }
}
