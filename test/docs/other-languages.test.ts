import t from 'tap'
import { startApp } from '../support/app.js'
import { languages } from '../support/languages.js'
import { examplesFor } from './manual.js'

const examples = Object.fromEntries(
  examplesFor('test/docs/other-languages.test.ts').map(({ language, code }) => [language, code]),
)
const app = await startApp(t)

for (const [name, { skip, run }] of Object.entries(languages)) {
  t.test(`the ${name} example does the main job`, { skip }, async (t) => {
    t.equal(await run(t, app, examples[name]), 'Grüße\n')
    const [link, ...others] = (await app.get(`/collections/${name}/files?expand=file`)).body
    t.hasStrict(link, { name: 'résumé.txt', meta: { caption: 'Zoë' }, details: { size: 7 } })
    t.match(link.details.type, /^text\/plain/)
    t.strictSame(others, [])
    const [, draft] = (await app.get(`/collections/${name}/files?version=1`)).body
    t.equal(draft.name, '初稿.txt')
    t.equal((await app.get(`/files/${draft.file}`)).status, 404, 'the removed file is deleted')
  })
}
