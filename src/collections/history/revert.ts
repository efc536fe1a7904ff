import { Problem, quote } from '../../common/problems.js'
import { isLinkable, lockFiles } from '../../files/lookup.js'
import type { Edit } from '../commit/edit.js'
import { replaceEdit } from '../commit/replace-edit.js'
import type { WriteContext } from '../commit/write-context.js'
import { NO_FILTER } from '../read/filter.js'
import { readRows } from '../read/read-document.js'
import type { Head } from '../records.js'

/** Makes the document equal to an earlier version. */
export async function revertEdit({ tx, caller }: WriteContext, head: Head, version: number): Promise<Edit> {
  const links = (await readRows(tx, head, { version })).map(({ link }) => link)
  const found = await lockFiles(tx, caller, [...new Set(links.map(({ file }) => file))])
  const usable = new Set(found.filter(isLinkable).map(({ id }) => id))
  const files = links.filter(({ file }) => !usable.has(file)).map(({ file, name }) => ({ file, name }))
  if (!files.length) return replaceEdit(tx, head, links, NO_FILTER)
  const shown = files.slice(0, 20).map(({ file, name }) => `${quote(name)} (${file})`)
  const detail = `Version ${version} has files that have since been deleted, or can no longer be linked: ${shown.join(', ')}. To restore the rest, read that version and PUT it without them.`
  throw new Problem('files_deleted', detail, { members: { files } })
}
