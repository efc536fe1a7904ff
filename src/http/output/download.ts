import contentDisposition from 'content-disposition'
import parseRange from 'range-parser'
import { Problem } from '../../common/problems.js'
import { countDownload, DAY_MS } from '../../files/expiry.js'
import { type FileRecord, getFile } from '../../files/records.js'
import { ROOT } from '../../keys/caller.js'
import { baseName } from '../../patch/names.js'
import type { Settings } from '../../server/settings.js'
import type { ByteRange } from '../../storage/storage.js'
import { checkPreconditions, type Validators } from '../input/preconditions.js'
import type { Answer, Call } from '../route.js'
import { servedType } from './charset.js'

/** Types that a browser shows without running anything. Every other is sent as an attachment. */
const SHOWN_INLINE =
  /^(image\/(png|jpeg|gif|webp|avif|bmp)|(audio|video)\/[\w.-]+|text\/plain|application\/(json|pdf))(;|$)/

export function disposition(name: string, type: 'inline' | 'attachment'): string {
  const filename = baseName(name.replaceAll('\\', '/')).replace(/\p{Cc}/gu, '_') || 'file'
  // With an ASCII fallback, any other name also comes as `filename*`.
  return contentDisposition(filename, { type, fallback: filename.replace(/[^\x20-\x7e]/g, '_') })
}

function requestedRange({ headers, method }: Call<unknown>, size: number, etag: string): ByteRange | undefined {
  const { range, 'if-range': ifRange = etag } = headers
  if (!range?.startsWith('bytes=') || ifRange !== etag || method !== 'GET' || size === 0) return undefined
  // A suffix longer than the file means all of it, which the parser would refuse.
  const ranges = parseRange(
    size,
    range.replace(/^bytes=-(\d+)$/, (_, n) => `bytes=-${Math.min(n, size)}`),
    { combine: true },
  )
  if (ranges === -1 && /^bytes=[\d\s,-]+$/.test(range))
    throw new Problem('range_not_satisfiable', `The file has ${size} bytes.`, {
      headers: { 'content-range': `bytes */${size}` },
    })
  return typeof ranges !== 'number' && ranges.length === 1 ? ranges[0] : undefined
}

/** A sandbox keeps an uploaded page off this origin, and from running. */
function sandboxFor(type: string): string {
  // Browsers' PDF viewers have their own, and refuse to run in another.
  if (type.startsWith('application/pdf')) return ''
  // A browser's player fetches the URL again, which it may not from a sandbox's own origin. Scripts stay forbidden.
  return /^(audio|video)\/[\w.-]+(;[^,]*)?$/.test(type) ? 'sandbox allow-same-origin; ' : 'sandbox; '
}

function contentHeaders(type: string, name: string): Record<string, string> {
  return {
    'content-type': type,
    'content-disposition': disposition(name, SHOWN_INLINE.test(type) ? 'inline' : 'attachment'),
    'content-security-policy': `${sandboxFor(type)}default-src 'none'; img-src 'self'; media-src 'self'; style-src 'unsafe-inline'`,
    'accept-ranges': 'bytes',
  }
}

function remainingHeaders({ expiresAt, remainingDownloads }: FileRecord): Record<string, string> {
  if (expiresAt === null && remainingDownloads === null) return {}
  return {
    'cache-control': 'no-store, no-transform',
    'x-remaining-days': expiresAt ? String(Math.ceil((Date.parse(expiresAt) - Date.now()) / DAY_MS)) : 'n/a',
    'x-remaining-downloads': String(remainingDownloads ?? 'n/a'),
  }
}

/** So that a deleted file is gone from caches too. */
const REVALIDATED = 'private, no-cache, no-transform'

/** For a URL that names a file by its id, and so always the same bytes. */
export function cachingOf(file: FileRecord, { cacheSeconds }: Settings): string {
  const isLasting = !file.private && file.expiresAt === null && file.remainingDownloads === null
  return cacheSeconds && isLasting ? `public, max-age=${cacheSeconds}, no-transform` : REVALIDATED
}

/** Answers with a file's bytes, or the range of them that was asked for. */
export async function download(
  call: Call<unknown>,
  file: FileRecord,
  state: Validators,
  { name = file.name, caching = REVALIDATED } = {},
): Promise<Answer> {
  const { size, sha256 } = file
  const etag = `"${sha256}"`
  const validators = { etag, 'cache-control': caching }
  if (checkPreconditions(call, { ...state, cacheTag: sha256 })) return { status: 304, headers: validators }
  const range = requestedRange(call, size, etag)
  const headers = {
    ...validators,
    ...contentHeaders(await servedType(call.resources.storage, file), name),
    'content-length': String(range ? range.end - range.start + 1 : size),
    ...(range && { 'content-range': `bytes ${range.start}-${range.end}/${size}` }),
  }
  if (call.method === 'HEAD') return { status: 200, headers: { ...headers, ...remainingHeaders(file) } }
  const stream = await call.resources.storage.read(sha256, range)
  if (stream) {
    // Counted once the bytes are open: a failure of storage costs no download, and the last one cannot lose its bytes.
    const counted = await countDownload(call.db, file).catch((error) => {
      stream.destroy()
      throw error
    })
    return { status: range ? 206 : 200, headers: { ...headers, ...remainingHeaders(counted) }, stream }
  }
  // It may have been deleted this instant, which is a 404.
  await getFile(call.db, ROOT, file.id)
  throw new Problem('unavailable', `Storage does not have the file's bytes, whose hash is ${sha256}.`)
}
