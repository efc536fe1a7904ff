import { useLayoutEffect, useState } from 'preact/hooks'
import { type Sheaf, SheafError, type WriteOptions } from '../../client/index.js'
import { History } from '../../editor/shared/history.js'
import { nameKey } from '../../patch/names.js'
import { unsaved } from '../router.js'
import { Store, useStore } from '../store.js'
import { type Changes, type Item, isUnder, itemOf, parentOf, stays, withItems } from './items.js'
import { patchesOf, refusalsIn, type Saved, send } from './save.js'

/** A change takes two operations, and a request holds 100,000 unless the server is set otherwise. */
const MOST_LINKS = 50_000

interface State {
  changes: Changes
  /** From the last try at saving. By the item itself, so that changing it clears its mark. */
  refusals?: ReadonlyMap<Item, string>
  /** The last save, until the next change. */
  saved?: Saved
}

/** The changes to a collection that are not saved yet. */
export class Pending extends Store<State> {
  history = new History<Changes>()
  /** How many saved links are below each folder that has been read whole, by key. */
  readonly counts = new Map<string, number>()

  constructor(readonly collection: string) {
    super({ changes: new Map() })
  }

  edit(items: readonly Item[]): void {
    this.replace(withItems(this.value.changes, items))
  }

  discard(isDiscarded: (item: Item) => boolean = () => true): void {
    this.replace(new Map([...this.value.changes].filter(([, item]) => !isDiscarded(item))))
  }

  step(direction: 'undo' | 'redo'): void {
    const changes = this.history.step(direction, this.value.changes)
    if (changes) this.set({ ...this.value, changes })
  }

  /** What a folder will hold, at any depth. */
  async itemsIn(sheaf: Sheaf, folder: string): Promise<Item[]> {
    const found: Item[] = []
    const view = { prefix: folder, recursive: true, expand: true, limit: 1000 }
    for await (const entry of sheaf.collection(this.collection).tree(view)) {
      if (entry.kind === 'link') found.push(itemOf(entry))
      if (found.length > MOST_LINKS)
        throw new Error(
          `“${folder}” has more than ${MOST_LINKS.toLocaleString()} files, which is more than one save can change. Take it a part at a time.`,
        )
    }
    const counts = new Map<string, number>()
    for (const { name } of found)
      for (let path = nameKey(name); isUnder(folder, path); ) {
        path = parentOf(path)
        counts.set(path, (counts.get(path) ?? 0) + 1)
      }
    for (const [path, count] of counts) this.counts.set(path, count)
    const { changes } = this.value
    const changed = [...changes.values()].filter((item) => stays(item) && isUnder(folder, item.name))
    return found.filter(({ id }) => !changes.has(id)).concat(changed)
  }

  /** If it fails, every change stays. */
  async save(sheaf: Sheaf, options: WriteOptions): Promise<void> {
    const { changes } = this.value
    const patches = patchesOf(this.collection, changes)
    try {
      const saved = await send(sheaf, patches, options)
      this.history = new History()
      this.counts.clear()
      this.set({ changes: new Map(), saved })
    } catch (error) {
      if (error instanceof SheafError) this.set({ changes, refusals: refusalsIn(error, patches, changes) })
      throw error
    }
  }

  private replace(changes: Changes): void {
    this.history.leave(this.value.changes)
    this.set({ changes, refusals: this.value.refusals })
  }
}

/** Leaving the view, or the page, asks first while there are changes. */
export function usePending(collection: string): Pending {
  const [pending] = useState(() => new Pending(collection))
  useStore(pending)
  useLayoutEffect(() => {
    const life = new AbortController()
    const exists = (): boolean => !life.signal.aborted && pending.value.changes.size > 0
    Object.assign(unsaved, { exists, discard: () => pending.discard() })
    addEventListener('beforeunload', (event) => exists() && event.preventDefault(), life)
    return () => life.abort()
  }, [])
  return pending
}
