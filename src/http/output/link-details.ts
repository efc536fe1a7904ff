import { findFiles } from '../../files/lookup.js'
import type { Link } from '../../patch/link.js'
import type { Call } from '../route.js'
import type { LinkViewJson } from '../schemas/link.js'

/** What `expand=file` adds, by file. `stagedIn` is a collection whose staged edits' files are to be shown. */
export async function detailsOf(
  { db, caller, urls }: Call<unknown>,
  links: readonly Link[],
  stagedIn?: number,
): Promise<Map<string, LinkViewJson['details']>> {
  const ids = [...new Set(links.map(({ file }) => file))]
  const found = ids.length ? await findFiles(db, { ...caller, stagedIn }, ids) : []
  return new Map(
    found.map((file) => [
      file.id,
      {
        size: file.size,
        type: file.type,
        sha256: file.sha256,
        url: urls.download(file),
        thumbnails: urls.thumbnails(file),
      },
    ]),
  )
}
