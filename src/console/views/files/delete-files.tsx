import { type FileRecord, type Sheaf, SheafError } from '../../../client/index.js'
import { counted } from '../../../common/counted.js'
import { Tick } from '../../parts/controls.js'
import { ask } from '../../parts/dialog.js'
import { announce } from '../../parts/toast.js'
import type { Session } from '../../session.js'

/** A file's uploader is the one who is shown its deletion URL. */
export const mayChange = ({ isAdmin }: Session, file: FileRecord): boolean => isAdmin || Boolean(file.deleteUrl)

/** Asks, and then deletes all or none. Taking links out of collections needs a tick of its own. */
export async function deleteFiles(sheaf: Sheaf, files: readonly FileRecord[]): Promise<boolean> {
  const what = files.length === 1 ? `“${files[0]?.name}”` : counted(files.length, 'file')
  const ids = files.map(({ id }) => id)
  const isDeleted = await ask({
    title: `Delete ${what}?`,
    text: 'This cannot be undone, not even by reverting a collection.',
    action: 'Delete',
    fields: <Tick name="force">Also remove links from collections</Tick>,
    run: (data) =>
      sheaf.files.delete(ids, { force: data.has('force') }).catch((error) => {
        const linkedIn = error instanceof SheafError ? error.problem.collections : []
        if (!linkedIn?.length) throw error
        throw new Error(`Nothing was deleted: there are still links in ${linkedIn.join(', ')}.`)
      }),
  })
  if (isDeleted) announce(`Deleted ${what}.`)
  return isDeleted
}
