import { Problem, quote } from '../../common/problems.js'
import { unescapeHex } from './parameters.js'

type Source = AsyncIterable<Uint8Array>

const latin1 = (chunk: Uint8Array): string => Buffer.from(chunk).toString('latin1')
const notEncoded = (encoding: string): Problem =>
  new Problem('invalid_body', `Content-Transfer-Encoding says ${encoding}, but the bytes are not that. Leave it out.`)

async function* fromBase64(source: Source): Source {
  let rest = ''
  for await (const chunk of source) {
    const text = rest + latin1(chunk).replace(/[ \t\r\n]/g, '')
    // Node would pass over anything else, and stop at padding in the middle.
    if (!/^[A-Za-z0-9+/]*={0,2}$/.test(text)) throw notEncoded('base64')
    const whole = text.replace(/=+$/, '').length & ~3
    rest = text.slice(whole)
    yield Buffer.from(text.slice(0, whole), 'base64')
  }
  if (!/^([^=]{2}(==)?|[^=]{3}=?)?$/.test(rest)) throw notEncoded('base64')
  yield Buffer.from(rest, 'base64')
}

async function* fromQuotedPrintable(source: Source): Source {
  const decode = (text: string): Buffer => {
    if (/=(?![0-9a-f]{2}|\r?\n|$)/i.test(text)) throw notEncoded('quoted-printable')
    return unescapeHex(text.replace(/=(\r?\n|$)/g, ''), '=')
  }
  let rest = ''
  for await (const chunk of source) {
    const text = rest + latin1(chunk)
    // An escape may go on in the next chunk.
    rest = /=[^=\n]?$/.exec(text.slice(-2))?.[0] ?? ''
    if (text.endsWith(`=${rest}`) && rest) throw notEncoded('quoted-printable')
    yield decode(text.slice(0, text.length - rest.length))
  }
  yield decode(rest)
}

export function transferDecoded(source: Source, header = 'binary'): Source {
  const encoding = header.trim().toLowerCase()
  if (encoding === 'base64') return fromBase64(source)
  if (encoding === 'quoted-printable') return fromQuotedPrintable(source)
  // Some libraries put the charset here.
  if (/^(binary|[78]-?bit|utf-?8|)$/.test(encoding)) return source
  const detail = `Content-Transfer-Encoding cannot be ${quote(header)}. Send the bytes as they are, or as base64.`
  throw new Problem('unsupported_media_type', detail)
}
