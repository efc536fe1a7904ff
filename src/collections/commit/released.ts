import { isId } from '../../common/ids.js'
import { eachPaced } from '../../common/pace.js'
import { flushed } from '../../db/connection.js'
import { describeReleased, type ReleasedFile } from '../../files/lookup.js'
import type { Effect } from '../../patch/evaluate/writer.js'
import type { Row } from '../../patch/excerpt.js'
import type { FileCatalog } from './file-catalog.js'
import { type ReleasedFiles, takenBy } from './results.js'
import type { WriteContext } from './write-context.js'

// The files that a write takes out of links: its results say of each whether any link or tag is left.

/** By file id, how many links it loses. */
type Losses = Map<string, number>

/** A look-up that was sent before the operations were evaluated. It also answers for any smaller loss. */
export interface Foreseen {
  losses: Losses
  files: Promise<ReleasedFile[]>
}

const lose = (losses: Losses, id: string, links: number): unknown => losses.set(id, (losses.get(id) ?? 0) + links)

/** Asks about the files of the links with these names, so that PostgreSQL looks while the patch is evaluated. */
export async function foresee(
  { tx, caller }: WriteContext,
  rows: readonly Row[],
  names: ReadonlySet<string>,
): Promise<Foreseen | undefined> {
  const losses: Losses = new Map()
  if (names.size) await eachPaced(rows, ({ key, link }) => names.has(key) && lose(losses, link.file, 1))
  if (!losses.size) return undefined
  const files = describeReleased(tx, caller, losses)
  // A refusal never waits for it, and a later statement would not say why the transaction has failed.
  files.catch((error) => tx.failures.push(error))
  await flushed()
  return { losses, files }
}

/** For those files that the results or the collection's size must look up. */
export async function lossesIn(
  { effects, files }: { effects: Effect[]; files: FileCatalog },
  incoming: string[],
  outgoing: string[],
): Promise<Losses> {
  const losses: Losses = new Map()
  await eachPaced(effects, (effect) => {
    for (const { file } of takenBy(effect)) if (isId(file)) losses.set(file, 0)
  })
  await eachPaced(outgoing, (id) => lose(losses, id, 1))
  await eachPaced(incoming, (id) => (losses.has(id) || !files.known(id)) && lose(losses, id, -1))
  return losses
}

/** Asks at once for what was not foreseen, so that the links can be written right behind. */
export async function lookUpReleased(
  { tx, caller }: WriteContext,
  losses: Losses,
  foreseen?: Foreseen,
): Promise<ReleasedFiles> {
  const unforeseen: Losses = new Map()
  for (const [id, lost] of losses)
    if (lost > (foreseen?.losses.get(id) ?? Number.NEGATIVE_INFINITY)) unforeseen.set(id, lost)
  const released: ReleasedFiles = new Map()
  for (const files of await Promise.all([foreseen?.files ?? [], describeReleased(tx, caller, unforeseen)]))
    for (const file of files) {
      const lost = losses.get(file.id)
      if (lost !== undefined) released.set(file.id, Object.assign(file, { isLinked: file.holders > lost }))
    }
  return released
}
