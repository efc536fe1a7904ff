import assert from 'node:assert'
import { once } from 'node:events'
import { get } from 'node:http'
import jsonPatch from 'fast-json-patch'
import { until } from './until.js'

export const versionOf = async (app, id) => (await app.get(`/collections/${id}`)).body.version
export const revert = (app, id, to, headers = {}) =>
  app.request('POST', `/collections/${id}/revert`, { json: { to }, headers })

/** What a stock library, with its checks on, makes of a copy of `document`. */
export const applied = (document, patch) =>
  jsonPatch.applyPatch(structuredClone(document), structuredClone(patch), true).newDocument

/** Moves one time column of every row into the past. */
export const age = (app, table, column, hours) =>
  app.sql.unsafe(`update ${table} set ${column} = ${column} - interval '${hours} hours'`)

/** Repeatable choices. */
export function dice(seed) {
  let state = Math.imul(seed, 2654435761) || 1
  const below = (limit) => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 1) % limit
  }
  return { below, pick: (list) => list[below(list.length)] }
}

/** An open stream of server-sent events. `events` holds `{ id, event, data }`. */
export async function openFeed(app, id, { query = '', headers = {} } = {}) {
  const request = get(`${app.url}/collections/${id}/changes${query}`, {
    agent: false,
    headers: { authorization: `Bearer ${app.key}`, accept: 'text/event-stream', ...headers },
  })
  const [response] = await once(request, 'response')
  assert.equal(response.statusCode, 200)
  const feed = {
    response,
    events: [],
    comments: 0,
    hasEnded: false,
    close: () => request.destroy(),
    ids: () => feed.events.map((event) => event.id),
    reaches: (version) => until(`the feed reaches ${version}`, () => feed.events.some((event) => event.id >= version)),
    ends: () => until('the feed ends', () => feed.hasEnded),
  }
  let rest = ''
  response.setEncoding('utf8').on('data', (text) => {
    const blocks = (rest + text).split('\n\n')
    rest = blocks.pop()
    for (const block of blocks) {
      const field = (name) => new RegExp(`^${name}: ?(.*)$`, 'm').exec(block)?.[1]
      if (block.startsWith(':')) feed.comments++
      if (field('data')) feed.events.push({ id: +field('id'), event: field('event'), data: JSON.parse(field('data')) })
    }
  })
  // The server may cut a stream off, which `hasEnded` and `response.complete` tell.
  for (const emitter of [request, response]) emitter.on('error', () => {})
  response.on('close', () => {
    feed.hasEnded = true
  })
  return feed
}
