import jsonPatch from 'fast-json-patch'

/** The tokens of an RFC 6901 pointer, or undefined if it is not one. */
export function parsePointer(pointer: string): string[] | undefined {
  if (pointer === '') return []
  if (!pointer.startsWith('/')) return undefined
  const tokens = pointer.slice(1).split('/')
  if (!pointer.includes('~')) return tokens
  return /~(?![01])/.test(pointer) ? undefined : tokens.map(jsonPatch.unescapePathComponent)
}

export function formatPointer(tokens: readonly (string | number)[]): string {
  return tokens.map((token) => `/${jsonPatch.escapePathComponent(String(token))}`).join('')
}

export function parseIndex(token: string): number | undefined {
  return /^(0|[1-9]\d*)$/.test(token) ? Number(token) : undefined
}

export function startsWith(tokens: readonly string[], prefix: readonly string[]): boolean {
  return prefix.length <= tokens.length && prefix.every((token, i) => token === tokens[i])
}

/** The path that selects the link with this name. */
export function namePointer(name: string, ...inner: string[]): string {
  return formatPointer([`name=${name}`, ...inner])
}
