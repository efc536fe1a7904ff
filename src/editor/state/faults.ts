import type { Link, Rules } from '../../client/index.js'
import { equal, fitsInBytes } from '../../common/json.js'
import { DEFAULT_NAME_BYTES, nameFault, nameKey } from '../../patch/names.js'
import { type MetaBreach, metaBreaches } from '../../patch/rules/meta.js'
import type { Message } from '../translator.js'
import { describeTypes, typeFault } from './file-types.js'
import { type Column, factsOf, liveIn, NAME, type Row, type Rows } from './rows.js'

/** Without a `column` it is about the file. */
export interface Fault {
  message: Message
  column?: Column
}

export interface Faults {
  /** By row id, in the list's order of finding. */
  ofRows: Map<string, Fault[]>
  ofAll: Message | undefined
}

const FORMATS = { date: 'notDate', 'date-time': 'notDate', email: 'notEmail', uri: 'notUrl' } as const

function messageFor({ keyword, schema }: MetaBreach): Message {
  const limit = schema[keyword] as number
  const [type] = [schema.type].flat()
  const messages: Partial<Record<MetaBreach['keyword'], Message>> = {
    required: ['fieldRequired'],
    additionalProperties: ['fieldUnknown'],
    type: [type === 'number' ? 'notNumber' : type === 'integer' ? 'notWhole' : 'notValid'],
    enum: ['notChoice'],
    format: [FORMATS[schema.format ?? 'date']],
    minLength: ['tooShort', { count: limit }],
    maxLength: ['tooLong', { count: limit }],
    minimum: ['tooLow', { limit: String(limit) }],
    maximum: ['tooHigh', { limit: String(limit) }],
    maxItems: ['tooManyItems', { count: limit }],
  }
  return messages[keyword] ?? ['notValid']
}

/** As on the server, only what the edit brings is judged. */
function* ownFaults({ name, meta, original, attachment }: Row, rules: Rules): Generator<Fault> {
  const { types, maxFileSize: limit = Number.POSITIVE_INFINITY } = rules
  const wrongType = types && attachment?.bytes && typeFault(types, attachment)
  if (wrongType) yield { message: [wrongType, { types: describeTypes(types) }] }
  if (attachment && attachment.facts.size > limit)
    yield { message: ['tooLarge', { size: attachment.facts.size, limit }] }
  // The limit on a name's length is a setting, so here only the usual one is known.
  if (name !== original?.name && nameFault(name, Number.POSITIVE_INFINITY))
    yield { column: NAME, message: [name ? 'badName' : 'emptyName'] }
  else if (name !== original?.name && !fitsInBytes(name, DEFAULT_NAME_BYTES * 2))
    yield { column: NAME, message: ['longName'] }
  if (rules.meta && !(original && equal(meta, original.meta)))
    for (const breach of metaBreaches(rules.meta, meta))
      yield { column: breach.path[0] ?? '', message: messageFor(breach) }
}

/** The rows that bring files, last first, for as long as `excess` lasts. */
function* toBlame(rows: Rows, excess: number, weigh: (row: Row) => number): Generator<Row> {
  for (let index = rows.length - 1, left = excess; index >= 0 && left > 0; index--) {
    const weight = weigh(rows[index] as Row)
    if (weight) yield rows[index] as Row
    left -= weight
  }
}

export function faultsIn(rows: Rows, saved: readonly Link[], rules: Rules, isStaging: boolean): Faults {
  const ofRows = new Map<string, Fault[]>()
  const add = ({ id }: Row, fault: Fault): unknown => ofRows.set(id, [...(ofRows.get(id) ?? []), fault])
  const live = liveIn(rows)
  for (const row of live) for (const fault of ownFaults(row, rules)) add(row, fault)

  const [holders, renamed] = [new Set<string>(), live.filter(({ name, original }) => name !== original?.name)]
  if (renamed.length) for (const { name, original } of live) if (name === original?.name) holders.add(nameKey(name))
  const isChosen = ({ name, attachment }: Row): number => Number(name !== attachment?.facts.name)
  for (const row of renamed.sort((a, b) => isChosen(a) - isChosen(b))) {
    if (row.name && holders.has(nameKey(row.name)))
      add(row, { column: NAME, message: ['nameTaken', { name: row.name }] })
    holders.add(nameKey(row.name))
  }

  // A file that is refused anyway takes no room from the others.
  const { minCount = 0, maxCount, maxSize } = rules
  const admitted = (): Rows => live.filter(({ id }) => !ofRows.get(id)?.some(({ column }) => column === undefined))
  if (maxCount !== undefined) {
    const counted = admitted()
    for (const row of toBlame(counted, counted.length - Math.max(maxCount, saved.length), ({ original }) => +!original))
      add(row, { message: ['tooMany', { count: maxCount }] })
  }
  if (maxSize !== undefined) {
    const counted = admitted()
    const before = saved.reduce((sum, { details }) => sum + (details?.size ?? 0), 0)
    const after = counted.reduce((sum, row) => sum + (factsOf(row).size ?? 0), 0)
    for (const row of toBlame(
      counted,
      after - Math.max(maxSize, before),
      ({ attachment }) => attachment?.facts.size ?? 0,
    ))
      add(row, { message: ['tooLargeInAll', { limit: maxSize }] })
  }
  const isShort = live.length < minCount && (isStaging || live.length < saved.length)
  return { ofRows, ofAll: isShort ? ['tooFew', { count: minCount }] : undefined }
}
