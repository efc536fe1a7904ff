/** Throws a RangeError for an unknown charset, and a TypeError for bytes that it does not have. */
export function decodeStrictly(bytes: Uint8Array, charset: string): string {
  const decoder = new TextDecoder(charset, { fatal: true })
  // Streaming keeps Node off a fast path that reads windows-1252 as Latin-1, and so loses "€" and curly quotes.
  return decoder.decode(bytes, { stream: decoder.encoding === 'windows-1252' })
}

export function markedCharset([first, second, third]: Uint8Array): string | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return 'utf-8'
  if (first === 0xff && second === 0xfe) return 'utf-16le'
  if (first === 0xfe && second === 0xff) return 'utf-16be'
  return undefined
}

/** Whether these bytes hold a control character that no text has, by the WHATWG's rule for sniffing. */
export function isBinary(bytes: Uint8Array): boolean {
  return !markedCharset(bytes) && bytes.some((byte) => byte < 32 && ![9, 10, 12, 13, 27].includes(byte))
}
