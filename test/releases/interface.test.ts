// Nothing that a release offered has gone, and nothing that it left optional is required.
import t from 'tap'
import { startApp } from '../support/app.js'
import { ROOT } from '../support/process.js'
import { apiFacts } from './api-facts.js'
import { breaks } from './facts.js'
import { fixtures } from './fixtures.js'
import { readSurface } from './surface.js'

const surface = await readSurface(ROOT)

await t.test('today keeps what each release offered', async (t) => {
  const api = apiFacts((await (await startApp(t)).get('/openapi.json')).body)
  for (const { commit, json } of fixtures()) {
    t.same(breaks(apiFacts(json('openapi.json')), api), [], `the HTTP API of ${commit}`)
    t.same(breaks(json('surface.json'), surface), [], `the settings, commands, client and formats of ${commit}`)
  }
})

const first = fixtures().find(({ commit }) => commit === '16ea51c')

await t.test('a break in the HTTP API is noticed', async (t) => {
  const released = apiFacts(first.json('openapi.json'))
  const after = (edit) => {
    const document = first.json('openapi.json')
    edit(document.paths, document.components.schemas)
    return breaks(released, apiFacts(document)).join('\n')
  }
  const demanded = { in: 'query', name: 'new', required: true }
  t.match(
    after((paths) => delete paths['/keys'].get),
    'gone: GET /keys\n',
  )
  t.match(
    after((paths) => delete paths['/keys'].post.responses[201]),
    'gone: POST /keys > 201\n',
  )
  t.match(
    after((paths) => paths['/files'].get.parameters.shift()),
    'gone: GET /files > query',
  )
  t.match(
    after((_, schemas) => delete schemas.File.properties.sha256),
    /gone: GET \/files\/\{\} > 200 .* > sha256\n/,
  )
  t.match(
    after((_, schemas) => delete schemas.KeyRequest.properties.quota),
    /gone: POST \/keys > body .* > quota\n/,
  )
  t.match(
    after((_, schemas) => schemas.KeyRequest.required.push('quota')),
    /^now required: POST \/keys > body .* > quota$/m,
  )
  t.equal(
    after((paths) => paths['/files'].get.parameters.push(demanded)),
    'now required: GET /files > query new',
  )
  t.equal(
    after((paths) => Object.assign(paths, { '/new': { get: { parameters: [demanded] } } })),
    '',
  )
})

await t.test('a break in the rest is noticed', async (t) => {
  const released = first.json('surface.json')
  for (const fact of [
    'setting PORT > default 3000',
    'sheaf push > --delete',
    'client Sheaf > collection',
    'client SheafOptions > retries',
    'error name_taken > 409',
    'editor accept',
    'embedded PostgreSQL 18',
  ]) {
    const offers = released.offers.filter((other) => other !== fact)
    t.same(breaks(released, { ...released, offers }), [`gone: ${fact}`])
  }
  const demands = [...released.demands, 'sheaf push > --url']
  t.same(breaks(released, { ...released, demands }), ['now required: sheaf push > --url'])
})
