import t from 'tap'
import { startApp } from '../support/app.js'

const app = await startApp(t)
const { body: spec } = await app.get('/openapi.json')
const operations = Object.entries(spec.paths).flatMap(([path, item]) =>
  Object.entries(item).map(([method, operation]) => ({ ...operation, path, method: method.toUpperCase() })),
)
const exampleOf = ({ example, examples, schema }) =>
  example ?? Object.values(examples ?? {})[0]?.value ?? schema.example ?? schema.examples?.[0]

t.test('every bulk form is described', async (t) => {
  const described = new Map(operations.map(({ method, path, responses }) => [`${method} ${path}`, responses]))
  for (const [route, ...statuses] of [
    ['POST /', 200],
    ['PUT /{name}', 200],
    ['PUT /upload/{name}', 200],
    ['POST /collections/{id}/files', 200, 201, 204, 303],
    ['PUT /collections/{id}/files', 200, 204],
    ['DELETE /collections/{id}/files', 200, 204],
    ['GET /collections/{id}/files/{name}', 200, 206],
    ['PUT /collections/{id}/files/{name}', 200, 201],
    ['DELETE /collections/{id}/files/{name}', 200],
    ['GET /collections/{id}/archive.zip', 200],
    ['POST /batches', 200, 201, 202],
    ['GET /batches', 200],
    ['POST /batches/{id}/cancel', 200],
    ['GET /batches/{id}/results/{index}', 200],
  ])
    t.strictSame(
      statuses.filter((status) => !described.get(route)?.[status]),
      [],
      route,
    )
})

t.test('the request examples work, in the order of the document', async (t) => {
  const ids = {}
  for (const { method, path, parameters = [], requestBody } of operations) {
    const withExample = Object.entries(requestBody?.content ?? {}).find(([, media]) => exampleOf(media))
    if (!withExample) continue
    const [type, media] = withExample
    const example = exampleOf(media)
    const root = path.split('/')[1]
    const fill = (_, name) => exampleOf(parameters.find((found) => found.name === name)) ?? ids[root]
    const query = parameters.filter((found) => found.in === 'query' && exampleOf(found))
    const search = new URLSearchParams(query.map((found) => [found.name, exampleOf(found)]))
    const answer = await app.request(method, `${path.replace(/\{(.+?)\}/g, fill)}?${search}`, {
      body: type.endsWith('json') ? JSON.stringify(example) : example,
      headers: { 'content-type': type },
    })
    t.ok(answer.status < 300, `${method} ${path}`, { answer: answer.text })
    ids[root] ??= answer.body?.id
  }
  t.ok(ids.files && ids.collections && ids.batches, 'they made a file, a collection and a batch')
})
