import { Problem } from '../common/problems.js'
import type { FileRef } from '../files/records.js'
import { mayHaveThumbnails, type ThumbnailSize } from '../files/thumbnails/sizes.js'
import type { Caller } from '../keys/caller.js'
import { type DeletePower, deletionToken } from '../keys/deletion-tokens.js'
import { baseName, toValidName } from '../patch/names.js'
import type { Resources } from '../server/resources.js'

const FILE_PATH = /^\/files\/([\w-]+)(?:\/?|\/(?:content|delete)(?:\/.*)?)(?:[?#].*)?$/
const NAME_BYTES_IN_URL = 200
/** Such a name goes into a URL as it is. */
const PLAIN_NAME = new RegExp(`^\\w[\\w.-]{0,${NAME_BYTES_IN_URL - 1}}$`)

function encodePath(name: string): string {
  return PLAIN_NAME.test(name) ? name : name.split('/').map(encodeURIComponent).join('/')
}

/** The path under which a proxy serves Sheaf, or ''. */
export function pathPrefix(publicUrl: string | undefined): string {
  return publicUrl ? new URL(publicUrl).pathname.replace(/\/$/, '') : ''
}

let lastOrigin: [given: string, canonical: string] | undefined

/** The origin that a request was sent to. Most have that of the one before. */
export function requestOrigin(protocol: string, host: string): string {
  const origin = `${protocol}://${host}`
  if (lastOrigin?.[0] === origin) return lastOrigin[1]
  if (!/^https?:\/\/[\w.:[\]-]+$/.test(origin) || !URL.canParse(origin))
    throw new Problem('invalid_header', 'The Host header must be a host name or address, with an optional port.')
  lastOrigin = [origin, new URL(origin).origin]
  return lastOrigin[1]
}

/** Writes and reads this server's absolute URLs. */
export class Urls {
  constructor(
    readonly base: string,
    /** Where the request went, if that is not the public address. */
    readonly origin: string,
    private readonly resources: Pick<Resources, 'signer' | 'settings' | 'thumbnailer'>,
  ) {}

  /** The path of a URL on this server. */
  pathOf(url: string): string | undefined {
    const prefix = [this.base, this.origin, ''].find((base) => url.startsWith(`${base}/`))
    return prefix === undefined ? undefined : url.slice(prefix.length)
  }

  readonly fileIdOf = (url: string): string | undefined => FILE_PATH.exec(this.pathOf(url) ?? '')?.[1]

  file(id: string): string {
    return `${this.base}/files/${id}`
  }

  download(file: FileRef, signedAt?: number): string {
    const shown = PLAIN_NAME.test(file.name)
      ? file.name
      : encodeURIComponent(baseName(toValidName(baseName(file.name), NAME_BYTES_IN_URL)))
    return `${this.base}/files/${file.id}/content/${shown}${this.signatureFor(file, signedAt)}`
  }

  thumbnails(
    file: FileRef & Parameters<typeof mayHaveThumbnails>[0],
    signedAt?: number,
  ): Record<ThumbnailSize, string> | null {
    if (!this.resources.thumbnailer || !mayHaveThumbnails(file)) return null
    const query = this.signatureFor(file, signedAt)
    const at = (size: ThumbnailSize): string => `${this.base}/files/${file.id}/thumbnail/${size}.webp${query}`
    return { small: at('small'), medium: at('medium'), large: at('large') }
  }

  upload(id: string): string {
    return `${this.base}/uploads/${id}`
  }

  private signatureFor({ id, private: isPrivate }: FileRef, signedAt?: number): string {
    return isPrivate ? `?signature=${this.signature(`file ${id}`, signedAt)}` : ''
  }

  deletion(caller: Caller, file: FileRef, power: DeletePower): string {
    return `${this.base}/files/${file.id}/delete/${deletionToken(this.resources.signer, caller, file, power)}`
  }

  stagedEdit(collection: string, id: string): string {
    return `${this.base}/collections/${collection}/staged/${id}`
  }

  collection(id: string): string {
    return `${this.base}/collections/${id}`
  }

  link(collection: string, name: string): string {
    return `${this.base}/collections/${collection}/files/${encodePath(name)}`
  }

  /** Lets whoever has it do what `subject` says, for a while. Within one period it is the same, so that caches work. */
  private signature(subject: string, time = Date.now()): string {
    const period = this.resources.settings.retention.signedUrls / 2
    const expires = Math.ceil((Math.floor(time / 1000 / period) + 2) * period)
    return `${expires}.${this.resources.signer.sign(`until ${expires}`, subject)}`
  }

  isSigned(subject: string, signature = ''): boolean {
    const [expires, token = ''] = signature.split('.')
    return Number(expires) * 1000 > Date.now() && this.resources.signer.verifies(token, `until ${expires}`, subject)
  }

  signedBatch(id: string): string {
    return `${this.batch(id)}?signature=${this.signature(`batch ${id}`)}`
  }

  batch(id: string): string {
    return `${this.base}/batches/${id}`
  }
}
