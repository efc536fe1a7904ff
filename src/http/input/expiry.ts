import type { IncomingHttpHeaders } from 'node:http'
import { Problem } from '../../common/problems.js'
import { DAY_MS } from '../../files/expiry.js'
import type { FileOptions } from '../../files/records.js'

function wholeNumber(headers: IncomingHttpHeaders, name: string, most: number): number | null {
  const given = headers[name.toLowerCase()]?.toString()
  if (given === undefined) return null
  if (/^\d+$/.test(given) && Number(given) >= 1 && Number(given) <= most) return Number(given)
  throw new Problem('invalid_header', `${name} must be a whole number from 1 to ${most}.`)
}

export function expiryOf(headers: IncomingHttpHeaders): Pick<FileOptions, 'expiresAt' | 'remainingDownloads'> {
  const days = wholeNumber(headers, 'Max-Days', 36_500)
  return {
    expiresAt: days === null ? null : new Date(Date.now() + days * DAY_MS).toISOString(),
    remainingDownloads: wholeNumber(headers, 'Max-Downloads', 1_000_000_000),
  }
}
