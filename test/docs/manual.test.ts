import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { STATUS_OF } from '../../src/common/problems.js'
import { ROOT } from '../support/process.js'
import { blocks, CLAIMS, COUNTS, examplesFor, FENCED, pages, read, testOf } from './manual.js'

const proseOf = (page) => read(page).replace(FENCED, '')

/** As GitHub makes them. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  )

function resolves(page, link) {
  const [path, anchor] = link.split('#')
  const target = path ? join(dirname(page), path) : page
  return existsSync(join(ROOT, target)) && (anchor === undefined || anchorsOf(target).includes(anchor))
}

t.test('every relative link and anchor resolves', async (t) => {
  const links = pages.flatMap((page) =>
    [...proseOf(page).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)].map(([, link]) => [page, link]),
  )
  t.ok(links.length > pages.length)
  t.strictSame(
    links.filter(([page, link]) => !resolves(page, link)),
    [],
  )
  t.notOk(resolves('README.md', 'docs/files.md#nowhere') || resolves('README.md', 'docs/nowhere.md'))
})

t.test('a test runs every block, unless it shows data', async (t) => {
  const isData = ({ language }) => language === 'json' || language === 'text'
  t.strictSame(
    blocks.filter((block) => !isData(block) && !testOf(block)),
    [],
    'claim these in test/docs/manual.ts',
  )
  for (const test of Object.keys(CLAIMS)) t.ok(existsSync(join(ROOT, test)) && examplesFor(test), test)
  for (const [test, count] of Object.entries(COUNTS)) t.equal(examplesFor(test).length, count, `the blocks of ${test}`)
  for (const { page, language, code } of blocks) if (language === 'json') t.doesNotThrow(() => JSON.parse(code), page)
})

t.test("the README's index names every page, and the manual every error code", async (t) => {
  const [, index] = read('README.md').split('## Manual')
  t.strictSame(
    pages.filter((page) => !index.includes(`(${page})`)),
    ['README.md'],
  )
  const requests = read('docs/requests.md')
  const isListed = ([code, status]) => new RegExp(`^\\| ${status} \\|.*\`${code}\``, 'm').test(requests)
  t.strictSame(
    Object.entries(STATUS_OF).filter((entry) => !isListed(entry)),
    [],
  )
})
