import { CHARACTER } from '../../common/json-cost.js'
import type { Db } from '../../db/connection.js'
import { IndexTracker, type RowChange } from '../../patch/diff/plain-patch.js'
import type { Row } from '../../patch/excerpt.js'
import { countsBetween } from '../read/link-rows.js'
import type { Source } from '../read/read-document.js'
import { getCollection, type Head } from '../records.js'
import { changeFrom } from '../tags/difference.js'
import { type Delta, keptRow, type PastRow, readDeltas } from './deltas.js'

// History as plain patches. Their indexes come from the present links, so those must not change meanwhile.

const PIECE_LENGTH = 64 * 1024
const POSITION_COST = 200
/** A step of the feed that takes no more than this is made once, for all who wait for it. */
const SHARED_ROWS = 2000
const SHARED_COST = 4 * 1024 * 1024

/** The JSON of a patch, in pieces. */
export type PatchText = string[]

export interface VersionPatch {
  version: number
  patch: PatchText
}

async function patchText({ memory }: Db, tracker: IndexTracker, change: RowChange): Promise<PatchText> {
  const pieces = ['[']
  let separator = ''
  await tracker.follow(change, (operation) => {
    const text = separator + JSON.stringify(operation)
    memory.take(text.length * CHARACTER)
    if ((pieces.at(-1) as string).length > PIECE_LENGTH) pieces.push(text)
    else pieces[pieces.length - 1] += text
    separator = ','
  })
  pieces[pieces.length - 1] += ']'
  return pieces
}

/** Makes trackers that start where the links at `present` were there, and those at other `touched` positions not. */
async function trackers(db: Db, head: Head, touched: Iterable<string>, present: readonly Pick<Row, 'position'>[]) {
  const positions = [...touched].sort()
  const counts = await countsBetween(db, head, positions)
  return (): IndexTracker => new IndexTracker(positions, counts, present)
}

/** `db` must see one moment, at which the collection is at `head`. */
export async function patchSince(db: Db, head: Head, since: Source): Promise<PatchText> {
  const change = await changeFrom(db, head, since)
  const touched = new Set([...change.rowsOut, ...change.rowsIn].map(({ position }) => position))
  return patchText(db, (await trackers(db, head, touched, change.rowsOut))(), change)
}

async function* patchesOf(db: Db, tracker: IndexTracker, deltas: AsyncIterable<Delta>): AsyncGenerator<VersionPatch> {
  const all = async (pages: AsyncIterable<PastRow[]>): Promise<Row[]> => {
    const rows: Row[] = []
    for await (const page of pages) for (const past of page) rows.push(keptRow(db, past))
    return rows
  }
  for await (const { version, rowsOut, rowsIn } of deltas) {
    const giveBack = db.memory.mark()
    yield {
      version,
      patch: await patchText(db, tracker, { rowsOut: await all(rowsOut()), rowsIn: await all(rowsIn()) }),
    }
    giveBack()
  }
}

/** Gives any reader the patch of each version in turn. It needs no one moment. */
export type Replay = (db: Db) => AsyncIterable<VersionPatch> | Iterable<VersionPatch>

/** `moment` must see one moment. Of a long history, only the positions that it touches are held. */
export async function replaySince(moment: Db, id: string, since: number): Promise<Replay> {
  const head = await getCollection(moment, id)
  const touched = new Set<string>()
  const present: Pick<Row, 'position'>[] = []
  let short: ({ version: number } & Record<keyof RowChange, Row[]>)[] | undefined = []
  let [rowCount, cost] = [0, 0]
  for await (const delta of readDeltas(moment, head, since, head.version)) {
    short?.push({ version: delta.version, rowsOut: [], rowsIn: [] })
    for (const side of ['rowsOut', 'rowsIn'] as const)
      for await (const page of delta[side]())
        for (const past of page) {
          if (++rowCount > SHARED_ROWS || cost > SHARED_COST) short = undefined
          const row = short && keptRow(moment, past)
          if (row) short?.at(-1)?.[side].push(row)
          cost += row?.cost ?? 0
          if (touched.has(past.position)) continue
          moment.memory.take(POSITION_COST)
          touched.add(past.position)
          if (side === 'rowsOut') present.push({ position: past.position })
        }
  }
  const newTracker = await trackers(moment, head, touched, present)
  if (!short) return (db) => patchesOf(db, newTracker(), readDeltas(db, head, since, head.version))
  const tracker = newTracker()
  const patches: VersionPatch[] = []
  for (const change of short) patches.push({ version: change.version, patch: await patchText(moment, tracker, change) })
  return () => patches
}
