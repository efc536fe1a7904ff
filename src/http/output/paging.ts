import { Problem } from '../../common/problems.js'
import type { Answer, Call } from '../route.js'

export const DEFAULT_LIMIT = 100

/** `shape` matches the cursors that a route makes. */
export function readCursor(cursor: string | undefined, shape: RegExp): string | undefined {
  if (cursor === undefined) return undefined
  const text = Buffer.from(cursor, 'base64url').toString()
  if (shape.test(text)) return text
  throw new Problem('invalid_query', '"cursor" is not one that this list gave. Follow the Link header.')
}

export function readNumberCursor(cursor: string | undefined): number | undefined {
  return cursor === undefined ? undefined : Number(readCursor(cursor, /^\d{1,15}$/))
}

export function nextLink(
  { urls, query }: Pick<Call, 'urls' | 'query'>,
  path: string,
  cursor: string | number,
): { link: string } {
  const next = { ...query, cursor: Buffer.from(String(cursor)).toString('base64url') }
  return { link: `<${urls.base}${path}?${new URLSearchParams(next as Record<string, string>)}>; rel="next"` }
}

/** Answers with one page of a list. */
export async function listPage<Item>(
  call: Pick<Call, 'urls'> & { query: { limit?: number } },
  path: string,
  list: { fetch(limit: number): Promise<Item[]>; cursorOf(item: Item): string | number; present(item: Item): unknown },
): Promise<Answer> {
  const { limit = DEFAULT_LIMIT } = call.query
  const items = await list.fetch(limit + 1)
  const last = items.length > limit ? items[limit - 1] : undefined
  return {
    status: 200,
    headers: last && nextLink(call, path, list.cursorOf(last)),
    json: items.slice(0, limit).map(list.present),
  }
}
