import { promisify } from 'node:util'
import { brotliCompress, constants, gzip } from 'node:zlib'

/** The best first. Brotli's top quality would keep the first visitor waiting, for a few percent. */
const ENCODERS = {
  br: (bytes: Buffer) => promisify(brotliCompress)(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: 9 } }),
  gzip: (bytes: Buffer) => promisify(gzip)(bytes, { level: 9 }),
  identity: async (bytes: Buffer) => bytes,
}

export type Encoding = keyof typeof ENCODERS

export const encode = (bytes: Buffer, encoding: Encoding): Promise<Buffer> => ENCODERS[encoding](bytes)

/** What an `Accept-Encoding` likes best. If it takes nothing that there is, the bytes go as they are. */
export function chooseEncoding(header = ''): Encoding {
  const weights = new Map(
    header.split(',').map((item) => {
      const [name, weight = 'q=1'] = item.split(';').map((part) => part.trim().toLowerCase())
      return [name, Number(weight.replace(/^q=/, '')) || 0]
    }),
  )
  const weightOf = (name: Encoding): number => weights.get(name) ?? weights.get('*') ?? 0
  const accepted = (Object.keys(ENCODERS) as Encoding[]).filter((name) => weightOf(name) > 0)
  return accepted.sort((one, other) => weightOf(other) - weightOf(one))[0] ?? 'identity'
}
