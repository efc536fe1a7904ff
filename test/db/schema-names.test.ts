import { readdirSync, readFileSync } from 'node:fs'
import { getTableColumns, getTableName } from 'drizzle-orm'
import t from 'tap'
import ts from 'typescript'
import * as schema from '../../src/db/schema.js'

const tables = Object.values(schema)
const tableNames = tables.map(getTableName)
const columnNames = tables.flatMap((table) => Object.values(getTableColumns(table)).map(({ name }) => name))

/** The text of each `sql` template in a module, without what is interpolated. */
function statementsIn(source) {
  const found = []
  const visit = (node) => {
    if (ts.isTaggedTemplateExpression(node) && /sql$/i.test(node.tag.getText())) {
      const { head = node.template, templateSpans = [] } = node.template
      found.push([head, ...templateSpans.map(({ literal }) => literal)].map(({ text }) => text).join('?'))
    }
    ts.forEachChild(node, visit)
  }
  visit(ts.createSourceFile('module.ts', source, ts.ScriptTarget.Latest, true))
  return found
}

/** A name that a statement makes up for itself may equal one of the schema's, if it is in double quotes. */
function bareNames(source) {
  return statementsIn(source).flatMap((statement) => {
    const words = statement
      .replace(/'[^']*'|"[^"]*"/g, '')
      .toLowerCase()
      .matchAll(/(\w+)(\(?)/g)
    const isBare = ([, word, isCall]) => tableNames.includes(word) || (!isCall && columnNames.includes(word))
    return [...words].filter(isBare).map(([, word]) => word)
  })
}

t.test('bare names are found', async (t) => {
  t.strictSame(bareNames('tx.sql<Row[]>`select count(*), name_key as "name" from links where x = \'id\'`'), [
    'name_key',
    'links',
  ])
})

t.test('raw statements take every table and column from the schema', async (t) => {
  const root = new URL('../../src/', import.meta.url)
  const sources = readdirSync(root, { recursive: true })
    .filter((path) => path.endsWith('.ts') && !path.startsWith('db/tables/'))
    .map((path) => [path, readFileSync(new URL(path, root), 'utf8')])
    .filter(([, source]) => /\bsql\b/i.test(source))
  t.ok(sources.flatMap(([, source]) => statementsIn(source)).length > 50, 'statements are seen')
  t.strictSame(
    sources.flatMap(([path, source]) => bareNames(source).map((name) => `${path}: ${name}`)),
    [],
  )
})
