import { Ajv } from 'ajv'
import t from 'tap'
import { startApp } from '../support/app.js'
import { form } from '../support/http.js'
import { append } from '../support/state.js'

const app = await startApp(t)
const anonymous = app.as(undefined)
const { body: spec } = await anonymous.get('/openapi.json')
const operations = Object.entries(spec.paths).flatMap(([path, item]) =>
  Object.entries(item).map(([method, operation]) => ({ ...operation, path, method: method.toUpperCase() })),
)
const ajv = new Ajv({ strict: false, validateFormats: false })
function violations(schema, value) {
  const validate = ajv.compile({ ...schema, components: spec.components })
  return validate(value) ? [] : validate.errors
}
const isTyped = (schema) => ['type', '$ref', 'anyOf', 'oneOf', 'allOf'].some((keyword) => schema?.[keyword])
const examplesOf = (media) =>
  [
    media.example,
    media.schema.example,
    ...(media.schema.examples ?? []),
    ...Object.values(media.examples ?? {}).map(({ value }) => value),
  ].filter(Boolean)

t.test('the document and its page need no key', async (t) => {
  t.match(spec.openapi, /^3\./)
  const page = await fetch(`${app.url}/docs`)
  t.equal(page.status, 200)
  const assets = [...(await page.text()).matchAll(/<script src="([^"]+)"/g)].map(
    ([, src]) => new URL(src, page.url).href,
  )
  t.ok(assets.length)
  for (const asset of assets) t.equal((await anonymous.get(asset)).status, 200, asset)
})

t.test('every operation has typed bodies, responses and errors', async (t) => {
  t.equal(
    new Set(operations.map(({ operationId }) => operationId).filter(Boolean)).size,
    operations.length,
    'ids are unique',
  )
  for (const { method, path, summary, requestBody, responses, parameters = [] } of operations) {
    const label = `${method} ${path}`
    const entries = Object.entries(responses)
    const errors = entries.filter(([status]) => !/^[23]/.test(status))
    t.ok(summary && entries.length > errors.length, `${label} has a summary and a success`)
    if (path !== '/health') t.ok(errors.length, `${label} has errors`)
    if (/^P/.test(method) && !/\/(delete\/|cancel|retry|test|commit)/.test(path))
      t.ok(requestBody, `${label} has a body`)
    for (const [, name] of path.matchAll(/\{(.+?)\}/g))
      t.ok(
        parameters.some((found) => found.name === name),
        `${label} declares ${name}`,
      )
    if (method === 'HEAD') continue
    t.strictSame(
      errors.filter(([, { content }]) => !content?.['application/problem+json']),
      [],
      `${label} errors are problems`,
    )
    // tus answers a creation in headers alone.
    const isEmpty = (status) => /^(204|3)/.test(status) || `${label} ${status}` === 'POST /uploads 201'
    const bodies = [
      requestBody,
      ...entries.filter(([status]) => !isEmpty(status)).map(([, response]) => response),
    ].filter(Boolean)
    t.strictSame(
      bodies.filter(({ content }) => !content || !Object.values(content).every(({ schema }) => isTyped(schema))),
      [],
      `${label} is typed`,
    )
    for (const media of bodies.flatMap(({ content }) => Object.values(content ?? {}))) {
      for (const example of examplesOf(media)) t.strictSame(violations(media.schema, example), [], `${label} example`)
    }
  }
})

t.test('real requests and responses fit their schemas', async (t) => {
  const [file, spare] = [await app.upload(), await app.upload()]
  const id = await app.collection([file.id])
  const links = `/collections/${id}/files`
  const edits = [
    append({ file: file.id, meta: { a: [null] } }),
    { op: 'move', from: '/0', path: '/1' },
    { op: 'add', value: file.url },
    { op: 'remove', path: '/0/details' },
  ]
  const mixed = form({ patch: [append('part:f'), { op: 'remove', path: '/0' }] }, { f: ['f', 'x'] })
  const batch = (await app.patch(id, mixed)).body
  for (const [status, method, url, options = {}] of [
    [200, 'GET', '/health'],
    [200, 'GET', '/ready'],
    [201, 'POST', '/files?name=f', { body: 'x' }],
    [201, 'POST', '/files', { body: form({}, { f: ['f', 'x'] }) }],
    [200, 'GET', '/files'],
    [401, 'GET', '/files', { headers: { authorization: '' } }],
    [400, 'GET', '/files?limit=0'],
    [200, 'GET', `/files/${file.id}`],
    [404, 'GET', '/files/absent'],
    [404, 'GET', '/files/absent/content'],
    [200, 'PATCH', `/files/${file.id}`, { json: { name: 'n' } }],
    [201, 'POST', '/collections', { json: { id: 'made', name: 'Made', meta: { a: 1 } } }],
    [409, 'POST', '/collections', { json: { id: 'made' } }],
    [200, 'GET', '/collections'],
    [200, 'GET', '/collections/made'],
    [201, 'PUT', '/collections/put', { json: {} }],
    [200, 'PUT', '/collections/put', { json: {} }],
    [200, 'PATCH', '/collections/put', { json: { name: 'n' } }],
    [204, 'DELETE', '/collections/put'],
    [200, 'PATCH', links, { json: edits }],
    [200, 'PATCH', `${links}?dryRun=true`, { body: mixed }],
    [200, 'PATCH', links, { body: mixed }],
    [400, 'PATCH', links, { json: [null, { op: 5, path: [0] }, append(file.id)] }],
    [409, 'PATCH', links, { json: [{ op: 'remove', path: '/99' }] }],
    [412, 'PATCH', links, { json: [], headers: { 'if-match': '"999"' } }],
    [415, 'PATCH', links, { body: '[]' }],
    [422, 'PATCH', links, { json: [append('absent')] }],
    [200, 'GET', links],
    [200, 'GET', `${links}?expand=file`],
    [200, 'GET', links, { headers: { accept: 'application/ld+json' } }],
    [200, 'GET', batch.url],
    [409, 'DELETE', `/files/${file.id}`],
    [204, 'DELETE', `/files?id=${spare.id}`],
    [200, 'GET', file.deleteUrl],
    [204, 'DELETE', file.deleteUrl],
  ]) {
    const { pathname } = new URL(url, app.url)
    const operation = operations.find(
      (found) => found.method === method && new RegExp(`^${found.path.replace(/\{.+?\}/g, '[^/]+')}$`).test(pathname),
    )
    const label = `${method} ${operation?.path ?? url} ${status}`
    const answer = await app.request(method, url, options)
    const response = operation?.responses[status] ?? operation?.responses[`${String(status)[0]}XX`]
    t.strictSame([answer.status, Boolean(response)], [status, true], `${label} is documented`)
    if (status === 204 || !response) continue
    const schema = response.content?.[answer.headers.get('content-type').split(';')[0]]?.schema ?? { not: {} }
    t.strictSame(violations(schema, answer.body ?? answer.text), [], label)
    if (options.json && status < 300) {
      const [, media] = Object.entries(operation.requestBody.content).find(([type]) => type.endsWith('json'))
      t.strictSame(violations(media.schema, options.json), [], `${label} request`)
    }
  }
})
