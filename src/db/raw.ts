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

// The driver finds a prepared statement by its template's identity, unless it has fragments: then it must spell and hash the
// whole text each time. So names, fragments and expressions are spliced into one template, which each call site keeps.

const VALUE = Symbol('value')
const END_OF_PART = Symbol('end of part')
type Piece = string | Table | Column | TemplateStringsArray | typeof VALUE | typeof END_OF_PART

interface Fragment {
  strings: TemplateStringsArray
  args: unknown[]
}

const spliced = new WeakSet<object>()
const isFragment = (part: unknown): part is Fragment =>
  part instanceof Promise && spliced.has((part as unknown as Fragment).strings)

/** Sorts a part into what shapes the text, and values. */
function gather(part: unknown, shape: Piece[], values: unknown[]): void {
  if (part instanceof Column || part instanceof Table) shape.push(part)
  else if (part instanceof Names) shape.push(part.text)
  else if (part instanceof SQL) for (const chunk of part.queryChunks) gatherChunk(chunk, shape, values)
  else if (isFragment(part)) {
    shape.push(part.strings)
    values.push(...part.args)
  } else {
    shape.push(VALUE)
    values.push(part)
  }
}

function gatherChunk(chunk: unknown, shape: Piece[], values: unknown[]): void {
  if (chunk instanceof StringChunk) shape.push(...chunk.value)
  else if (chunk instanceof Param)
    gather(chunk.value === null ? null : chunk.encoder.mapToDriverValue(chunk.value), shape, values)
  else if (Array.isArray(chunk)) {
    // To drizzle an array is a list in brackets, as in `inArray`.
    shape.push('(')
    for (const [index, item] of chunk.entries()) {
      if (index) shape.push(', ')
      gatherChunk(item, shape, values)
    }
    shape.push(')')
  } else if (chunk !== undefined) gather(chunk, shape, values)
}

function splice(template: TemplateStringsArray, shape: Piece[]): TemplateStringsArray {
  const strings: string[] = []
  let [text = '', parts] = [template[0], 0]
  for (const piece of shape) {
    if (piece === END_OF_PART) text += template[++parts]
    else if (typeof piece === 'string') text += piece
    else if (piece instanceof Table) text += quoted(getTableName(piece))
    else if (piece instanceof Column) text += text.endsWith('.') ? quoted(piece.name) : qualified(piece)
    else {
      const [first, ...rest] = piece === VALUE ? ['', ''] : piece
      strings.push(text + first, ...rest)
      text = strings.pop() as string
    }
  }
  strings.push(text)
  spliced.add(strings)
  return Object.assign(strings, { raw: strings })
}

const SHAPES_KEPT = 16
const written = new WeakMap<object, { shape: Piece[]; strings: TemplateStringsArray }[]>()

function stringsFor(template: TemplateStringsArray, shape: Piece[]): TemplateStringsArray {
  const kept = written.get(template) ?? []
  for (const known of kept)
    if (known.shape.length === shape.length && known.shape.every((piece, at) => piece === shape[at]))
      return known.strings
  const strings = splice(template, shape)
  written.set(template, [{ shape, strings }, ...kept].slice(0, SHAPES_KEPT))
  return strings
}

export function rawSql<Driver extends postgres.Sql | postgres.TransactionSql>(driver: Driver): RawSql<Driver> {
  const call = driver as unknown as (first: unknown, ...rest: unknown[]) => unknown
  function tag(first: TemplateStringsArray, ...parts: unknown[]): unknown {
    if (!first?.raw) return call(first, ...parts)
    const [shape, values]: [Piece[], unknown[]] = [[], []]
    for (const part of parts) {
      gather(part, shape, values)
      shape.push(END_OF_PART)
    }
    return call(stringsFor(first, shape), ...values)
  }
  return Object.assign(tag, driver) as RawSql<Driver>
}
