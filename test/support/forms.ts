import assert from 'node:assert'
import { form } from './http.js'
import { append } from './state.js'

/** A multipart patch that appends a text file for each name. Its bytes are its name, after `salt`. */
export const uploading = (names, salt = '') =>
  form(
    { patch: names.map((name) => append(`part:${name}`)) },
    Object.fromEntries(names.map((name) => [name, [name, salt + name]])),
  )

/** A client with a new key. `keyId` is that key's id. */
export async function keyFor(app, access, collections?, more = {}) {
  const { status, body, text } = await app.request('POST', '/keys', {
    json: { name: access, access, collections, ...more },
  })
  assert.equal(status, 201, text)
  return { ...app.as(body.key), keyId: body.id }
}

export async function setRules(app, id, rules) {
  const { status, text } = await app.request('PATCH', `/collections/${id}`, { json: { rules } })
  assert.equal(status, 200, text)
  return id
}

export const tryStage = (client, id, patch, query = '') => client.patch(id, patch, { query: `?stage=true${query}` })

export async function stage(client, id, patch, query = '') {
  const { status, body, text } = await tryStage(client, id, patch, query)
  assert.equal(status, 201, text)
  return body
}

export const pathOf = ({ collection, id }) => `/collections/${collection}/staged/${id}`
export const commit = (client, staged, query = '', headers = {}) =>
  client.request('POST', `${pathOf(staged)}/commit${query}`, { headers })
export const discard = (client, staged) => client.request('DELETE', pathOf(staged))
export const expire = ({ sql }, { id }) => sql`update staged_edits set expires_at = now() where id = ${id}`
