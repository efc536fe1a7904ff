import { fitsInBytes } from '../common/json.js'

/** Names are stored as sent and compared in this form. */
export function nameKey(name: string): string {
  return /^[ -~]*$/.test(name) ? name : name.normalize('NFC')
}

export function baseName(name: string): string {
  return name.slice(name.lastIndexOf('/') + 1)
}

// The key is indexed, and NFC can be longer than what was sent.
const fits = (name: string, maxBytes: number): boolean =>
  fitsInBytes(name, maxBytes) && fitsInBytes(nameKey(name), maxBytes)

/** Why `name` cannot name a link, as the end of a sentence. */
export function nameFault(name: string, maxBytes: number): string | undefined {
  if (name === '') return 'is empty'
  if (!fits(name, maxBytes)) return `is longer than ${maxBytes} bytes`
  if (name.includes('\\')) return 'has a backslash; separate folders with "/"'
  if (/\p{Cc}/u.test(name)) return 'has a control character'
  if (!name.isWellFormed()) return 'has a lone surrogate'
  if (/(^|\/)\.{0,2}(\/|$)/.test(name)) return 'must be a relative path with no empty, "." or ".." segment'
  return undefined
}

/** Splits before the last segment's extension. A leading dot does not start one. */
export function splitExtension(name: string): [stem: string, extension: string] {
  const extension = /(?<=[^/])(\.tar)?\.[^./]{1,12}$/.exec(name)?.[0] ?? ''
  return [name.slice(0, name.length - extension.length), extension]
}

function shortened(stem: string, ending: string, maxBytes: number): string {
  if (fits(stem + ending, maxBytes)) return stem + ending
  const characters = [...stem].slice(0, maxBytes)
  while (characters.length && !fits(characters.join('') + ending, maxBytes)) characters.pop()
  // A cut may leave a segment that is empty or only dots.
  return characters.join('').replace(/\/\.*$/, '') + ending
}

/** The nearest valid link name to a file's name. */
export function toValidName(fileName: string, maxBytes: number): string {
  if (!nameFault(fileName, maxBytes)) return fileName
  const segments = fileName
    .toWellFormed()
    .replace(/\p{Cc}/gu, '_')
    .split(/[/\\]/)
  const path = segments.filter((segment) => !/^\.{0,2}$/.test(segment)).join('/')
  const name = shortened(...splitExtension(path), maxBytes)
  return nameFault(name, maxBytes) ? 'file' : name
}

/** `image.jpg` and 2 give `image (2).jpg`. */
export function numberedName(name: string, number: number, maxBytes: number): string {
  const [stem, extension] = splitExtension(name)
  return shortened(stem, ` (${number})${extension}`, maxBytes)
}

export const DEFAULT_NAME_BYTES = 1024

/** `name`, or its first numbered form that is not taken. */
export function freeName(name: string, isTaken: (key: string) => boolean): string {
  let free = name
  for (let number = 2; isTaken(nameKey(free)); number++) free = numberedName(name, number, DEFAULT_NAME_BYTES)
  return free
}
