import { renameSync } from 'node:fs'
import { join } from 'node:path'
import { codeOf, isWritable, statOf } from '../folder/disk.js'
import type { Step } from '../folder/state.js'
import { parentsOf, STATE_FOLDER } from '../names.js'
import type { Session } from '../session.js'
import type { Note } from '../types.js'

/** A bind mount has the same device. Linux tells of it before it finds that there is nothing to rename. */
function canRenameBetween(from: string, to: string): boolean {
  if (statOf(from)?.dev !== statOf(to)?.dev) return false
  try {
    renameSync(join(from, STATE_FOLDER.repeat(2)), join(to, STATE_FOLDER.repeat(2)))
  } catch (error) {
    return codeOf(error) !== 'EXDEV'
  }
  return true
}

/** Where in the folder a pull's steps would write, and whether they can. */
export class Places {
  private readonly stagingFolders = new Map<string, string>()

  constructor(private readonly session: Session) {}

  /** The folders that would have to change, and cannot. */
  readOnly(steps: Step[]): Note[] {
    const { root } = this.session
    const folders = new Set(steps.filter(({ from, to }) => from !== to).map((step) => this.nearestFolder(step)))
    return [...folders]
      .filter((folder) => statOf(join(root, folder)) && !isWritable(join(root, folder)))
      .map((folder) => ({ name: folder ? `${folder}/` : './', reason: 'this folder is read-only' }))
  }

  /** One on the step's own file system, so that all bytes are in place before the first rename. */
  stagingFolderFor(step: Step): string {
    const { root, stateFolder, stagingFolder } = this.session
    const folder = this.nearestFolder(step)
    if (!this.stagingFolders.has(folder)) {
      const path = join(root, folder)
      const top = canRenameBetween(stateFolder, path)
        ? undefined
        : ['', ...parentsOf(folder), folder]
            .map((above) => join(root, above))
            .find((above) => canRenameBetween(above, path) && isWritable(above))
      this.stagingFolders.set(folder, top ? join(top, STATE_FOLDER, 'staged') : stagingFolder)
    }
    return this.stagingFolders.get(folder) as string
  }

  get usedStagingFolders(): Set<string> {
    return new Set(this.stagingFolders.values())
  }

  private nearestFolder({ path }: Step): string {
    return parentsOf(path).findLast((folder) => this.session.scan.folders.has(folder)) ?? ''
  }
}
