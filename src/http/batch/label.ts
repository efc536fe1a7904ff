import { unescape as decode } from 'node:querystring'
import type { Label } from '../../batches/batch.js'
import { isObject, type Json } from '../../common/json.js'

const LONGEST_METHOD = 20
const LONGEST_URL = 500
/** What comes before the token of a deletion URL, or before a signature. */
const BEFORE_SECRET = /^.*?(?:\/files\/[\w-]{22}\/delete\/|(?:^|[?&])signature=)/s

/** A parameter can itself be a file's URL, so each piece is judged as it reads once decoded. */
function withoutSecret(piece: string): string {
  const start = BEFORE_SECRET.exec(decode(piece))?.[0]
  return start === undefined ? piece : `${start}…`
}

const cut = (text: string, length: number): string =>
  (text.length > length ? `${text.slice(0, length)}…` : text).toWellFormed()

/** Names a request in its result. That is stored and shown again, so it holds no token, signature or password. */
export function labelOf(request: Json): Label {
  if (!isObject(request)) return {}
  const { method, relative_url, url = relative_url } = request
  if (typeof method !== 'string' || typeof url !== 'string') return {}
  const shown = cut(url.replace(/^(\w+:\/\/)[^/?#]*@/, '$1'), LONGEST_URL).replace(/[^?&]+/g, withoutSecret)
  return { request: { method: cut(method, LONGEST_METHOD).toUpperCase(), url: shown } }
}
