import { equal } from '../../common/json.js'
import { costOf } from '../../common/json-cost.js'
import { eachPaced } from '../../common/pace.js'
import { Problem, quote } from '../../common/problems.js'
import { isLinkable, lockFiles } from '../../files/lookup.js'
import type { Row } from '../../patch/excerpt.js'
import type { Link } from '../../patch/link.js'
import { byName, END, type Location, type Operation } from '../../patch/operation.js'
import type { Edit } from '../commit/edit.js'
import { PastLoader } from '../commit/past-loader.js'
import type { WriteContext } from '../commit/write-context.js'
import { byPosition } from '../read/link-rows.js'
import type { Source } from '../read/read-document.js'
import type { Head } from '../records.js'
import { changeFrom } from '../tags/difference.js'

/** The rows whose files have been deleted since, or can no longer be linked. */
async function lostRows({ tx, caller }: WriteContext, rows: readonly Row[]): Promise<Row[]> {
  const found = await lockFiles(tx, caller, [...new Set(rows.map(({ link }) => link.file))])
  const usable = new Set(found.filter(isLinkable).map(({ id }) => id))
  return rows.filter(({ link }) => !usable.has(link.file)).sort(byPosition)
}

function filesDeleted(version: number, files: Pick<Link, 'file' | 'name'>[]): Problem {
  const shown = files.slice(0, 20).map(({ file, name }) => `${quote(name)} (${file})`)
  const detail = `Version ${version} has files that have since been deleted, or can no longer be linked: ${shown.join(', ')}. To restore the rest, add "skipDeleted": true.`
  return new Problem('files_deleted', detail, { members: { files } })
}

/** Makes the document equal to an earlier version, at the cost of what differs between the two. */
export async function revertEdit(
  context: WriteContext,
  head: Head,
  source: Source,
  skipsDeleted = false,
): Promise<Edit> {
  const { tx, limits } = context
  const change = await changeFrom(tx, head, source)
  const lost = await lostRows(context, change.rowsOut)
  const skipped = lost.map(({ link: { file, name } }) => ({ file, name }))
  if (lost.length && !skipsDeleted) throw filesDeleted(source.version, skipped)
  const giveBack = tx.memory.mark()
  const loader = new PastLoader(tx, head, change, false, limits.nameBytes)
  await loader.loadSelected([])
  await loader.loadAround(lost.map(({ position }) => position))
  giveBack()

  const toRestore = new Set(change.rowsOut.map(({ position }) => position))
  const toRemove = new Map(change.rowsIn.map((row) => [row.position, row]))
  const toSkip = new Set(lost.map(({ position }) => position))
  const writes: Operation[] = []
  // Backwards, so that each link that comes back knows the next one that stays. That one is always loaded.
  let place: Location = END
  await eachPaced(loader.excerpt.rows.toReversed(), ({ position, key, link }) => {
    if (toSkip.has(position)) return
    const now = toRemove.get(position)
    const stays = !toRestore.has(position) || (now?.key === key && toRemove.delete(position))
    if (stays) place = { target: { kind: 'before', name: link.name, key }, inner: [] }
    if (stays && (!now || equal(now.link, link))) return
    tx.memory.take(costOf(link))
    writes.push(
      stays ? { op: 'replace', path: byName(link.name), value: link } : { op: 'add', path: place, value: link },
    )
  })
  const removals = [...toRemove.values()].map(({ link }): Operation => ({ op: 'remove', path: byName(link.name) }))
  return {
    operations: removals.concat(writes.reverse()),
    labels: writes.map(() => ({})),
    pointer: () => undefined,
    reportsNetChange: true,
    skipped: skipsDeleted ? skipped : undefined,
  }
}
