import assert from 'node:assert'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from '../support/process.js'

export const read = (path) => readFileSync(join(ROOT, path), 'utf8')

const manual = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'))
export const pages = ['README.md', ...manual.map((name) => `docs/${name}`)]

export const FENCED = /^ *```(\w*)\n(.*?)^ *```/gms
export const blocks = pages.flatMap((page) =>
  [...read(page).matchAll(FENCED)].map(([, language, code]) => ({ page, language, code })),
)

const on =
  (page, ...languages) =>
  (block) =>
    block.page === page && languages.includes(block.language)

/** Which test runs which blocks. The first claim on a block holds. */
export const CLAIMS = {
  'test/build/install.test.ts': ({ code }) => /^npm start +#.*\nnpm test +#.*\n$/.test(code),
  'test/client/examples.test.ts': on('docs/client.md', 'js'),
  'test/docs/browser.test.ts': (block) =>
    [on('README.md', 'js'), on('docs/editor.md', 'html', 'js', 'jsx'), on('docs/patching.md', 'html')].some((is) =>
      is(block),
    ),
  'test/docs/examples.test.ts': ({ language }) => language === 'sh' || language === 'ini',
  'test/docs/forms.test.ts': on('docs/forms.md', 'js'),
  'test/docs/other-languages.test.ts': on('docs/other-languages.md', 'python', 'java', 'php'),
  'test/http/nginx.test.ts': on('docs/deploy.md', 'nginx'),
  'test/webhooks/delivery.test.ts': on('docs/webhooks.md', 'js'),
}

/** How many blocks a test runs, where it picks them one by one and would pass over a further one. */
export const COUNTS = {
  'test/docs/browser.test.ts': 5,
  'test/docs/forms.test.ts': 1,
  'test/docs/other-languages.test.ts': 3,
  'test/http/nginx.test.ts': 1,
  'test/webhooks/delivery.test.ts': 1,
}

export const testOf = (block) => Object.keys(CLAIMS).find((test) => CLAIMS[test](block))

export function examplesFor(test) {
  const claimed = blocks.filter((block) => testOf(block) === test)
  assert(claimed.length, `${test} has no examples`)
  return claimed
}
