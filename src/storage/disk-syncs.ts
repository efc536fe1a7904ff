import { closeFile, forEach, syncAndClose } from './disk-tools.js'

const GROUP_FILES = 64

/**
 * Syncs small staged files in groups, which share the writes of their folder and so take far less than one by one. Each
 * stays open until then: a descriptor that was opened later might not be told of a failed write.
 */
export class DiskSyncs {
  /** Descriptors, by id. */
  private readonly waiting = new Map<string, number>()
  /** Those that are under way or have failed. */
  private readonly begun = new Map<string, Promise<void>>()

  /** Takes over the descriptor. A failure is told to whoever asks for that file. */
  async add(id: string, file: number): Promise<void> {
    this.waiting.set(id, file)
    if (this.waiting.size >= GROUP_FILES)
      await Promise.allSettled([...this.waiting.keys()].map((one) => this.begin(one)))
  }

  /** When this resolves, those of the files that were added are on the disk. */
  sync(ids: readonly string[]): Promise<void> {
    return forEach(
      ids.filter((id) => this.waiting.has(id) || this.begun.has(id)),
      async (id) => this.begin(id),
    )
  }

  /** For files that will not be kept. It never fails. */
  async drop(ids: readonly string[]): Promise<void> {
    for (const id of ids) {
      const file = this.waiting.get(id)
      this.waiting.delete(id)
      await (file === undefined ? this.begun.get(id) : closeFile(file))?.catch(() => {})
      this.begun.delete(id)
    }
  }

  private begin(id: string): Promise<void> | undefined {
    const file = this.waiting.get(id)
    if (file !== undefined) {
      this.waiting.delete(id)
      this.begun.set(
        id,
        syncAndClose(file).then(() => void this.begun.delete(id)),
      )
    }
    return this.begun.get(id)
  }
}
