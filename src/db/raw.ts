import { Column, getTableColumns, getTableName, Param, SQL, StringChunk, Table } from 'drizzle-orm'
import type postgres from 'postgres'

// Raw statements take their names from the schema, so that they stop compiling when it changes under them.

/** Names from the schema, as they go into a statement's text. */
class Names {
  constructor(readonly text: string) {}
}

type Key<T extends Table> = keyof T['_']['columns'] & string
type Part = Table | Column | Names | SQL | postgres.ParameterOrFragment<never>

/**
 * The driver's tag, which also takes tables, columns and drizzle's expressions. A column is written with its table,
 * unless it follows a dot, as in `excluded.${links.name}`. A table is never written with a schema.
 */
export type RawSql<Driver> = (<Rows extends readonly (object | undefined)[] = postgres.Row[]>(
  template: TemplateStringsArray,
  ...parts: Part[]
) => postgres.PendingQuery<Rows>) &
  Driver

const quoted = (name: string): string => `"${name}"`
const qualified = ({ table, name }: Column): string => `"${getTableName(table)}"."${name}"`
const columnOf = (table: Table, key: string) => getTableColumns(table)[key] as Column

/** A column without its table, as `set` and `on conflict` want it. */
export const bare = ({ name }: Column): Names => new Names(quoted(name))

/** A table and a list of its columns, to follow `insert into`. */
export const into = <T extends Table>(table: T, ...keys: Key<T>[]): Names =>
  new Names(`${quoted(getTableName(table))} (${keys.map((key) => quoted(columnOf(table, key).name)).join(', ')})`)

/** Columns to select or return, each under the name that it has in TypeScript. */
export const fields = <T extends Table>(table: T, ...keys: Key<T>[]): Names =>
  new Names(keys.map((key) => `${qualified(columnOf(table, key))} as ${quoted(key)}`).join(', '))

const isName = (part: unknown): part is Names | Column | Table =>
  part instanceof Names || part instanceof Column || part instanceof Table

function spell(name: Names | Column | Table, before: string): string {
  if (name instanceof Names) return name.text
  if (name instanceof Table) return quoted(getTableName(name))
  return before.endsWith('.') ? quoted(name.name) : qualified(name)
}

/** The template with its names written in, and a gap for each other part. */
function withNames(template: readonly string[], parts: unknown[]): TemplateStringsArray {
  const strings = template.slice(0, 1)
  for (const [index, part] of parts.entries()) {
    const after = template[index + 1] ?? ''
    if (!isName(part)) strings.push(after)
    else strings[strings.length - 1] += spell(part, template[index] ?? '') + after
  }
  return Object.assign(strings, { raw: strings })
}

/** What each call site last wrote. It is written anew only if its names differ. */
const written = new WeakMap<object, { names: unknown[]; strings: TemplateStringsArray }>()

function stringsFor(template: TemplateStringsArray, parts: unknown[]): TemplateStringsArray {
  const names = parts.map((part) => (part instanceof Names ? part.text : isName(part) && part))
  const last = written.get(template)
  if (last?.names.every((name, index) => name === names[index])) return last.strings
  const strings = withNames(template, parts)
  written.set(template, { names, strings })
  return strings
}

/** Adds the text, names and values of a drizzle expression to `parts`. */
function flatten(chunk: unknown, parts: unknown[] = []): unknown[] {
  if (chunk instanceof SQL) for (const inner of chunk.queryChunks) flatten(inner, parts)
  else if (chunk instanceof StringChunk) parts.push(new Names(chunk.value.join('')))
  else if (chunk instanceof Param) parts.push(chunk.value === null ? null : chunk.encoder.mapToDriverValue(chunk.value))
  else if (Array.isArray(chunk)) {
    // To drizzle an array is a list in brackets, as in `inArray`.
    parts.push(new Names('('))
    for (const [index, item] of chunk.entries()) {
      if (index) parts.push(new Names(', '))
      flatten(item, parts)
    }
    parts.push(new Names(')'))
  } else if (chunk !== undefined) parts.push(chunk)
  return parts
}

export function rawSql<Driver extends postgres.Sql | postgres.TransactionSql>(driver: Driver): RawSql<Driver> {
  const call = driver as unknown as (first: unknown, ...rest: unknown[]) => unknown
  const valuesOf = (parts: unknown[]): unknown[] =>
    parts.filter((part) => !isName(part)).map((part) => (part instanceof SQL ? toFragment(flatten(part)) : part))
  const toFragment = (parts: unknown[]): unknown => call(withNames([''], parts), ...valuesOf(parts))
  const tag = (first: TemplateStringsArray, ...parts: unknown[]): unknown =>
    first?.raw ? call(stringsFor(first, parts), ...valuesOf(parts)) : call(first, ...parts)
  return Object.assign(tag, driver) as RawSql<Driver>
}
