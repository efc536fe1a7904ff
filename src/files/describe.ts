import contentType from 'content-type'
import mimeTypes from 'mime-types'
import { fitsInBytes, isStorable } from '../common/json.js'
import { Problem, quote } from '../common/problems.js'

export const UNKNOWN_TYPE = 'application/octet-stream'

/** A file's name is only a label, so it may hold what a link's name may not. */
export function checkFileName(name: string, maxBytes: number): string {
  if (name && isStorable(name) && fitsInBytes(name, maxBytes)) return name
  const detail = `The file name ${quote(name)} must have 1 to ${maxBytes} bytes, with no NUL or lone surrogate.`
  throw new Problem('invalid_name', detail)
}

export function typeFromName(name: string): string | undefined {
  return (name.includes('.') && mimeTypes.lookup(name)) || undefined
}

/** The declared type, unless it is one that clients send when they don't know. */
export function fileType(name: string, declared = UNKNOWN_TYPE): string {
  try {
    const parsed = contentType.parse(declared)
    const isPlaceholder = [UNKNOWN_TYPE, 'application/x-www-form-urlencoded'].includes(parsed.type)
    if (!isPlaceholder && declared.length <= 255) return contentType.format(parsed)
  } catch {
    // A malformed type says no more than a missing one.
  }
  return typeFromName(name) ?? UNKNOWN_TYPE
}
