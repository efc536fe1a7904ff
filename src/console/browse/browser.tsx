import { FolderOpen, Upload } from 'lucide'
import type { VNode } from 'preact'
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks'
import type { Collection } from '../../client/index.js'
import { counted } from '../../common/counted.js'
import { asIncoming, droppedFiles } from '../../editor/shared/dropped.js'
import { PickFiles } from '../../editor/shared/pick-files.js'
import { Previews } from '../../editor/shared/previews.js'
import { useSelection } from '../../editor/shared/use-selection.js'
import { usePages, useWatch } from '../loading.js'
import { Action, Search } from '../parts/controls.js'
import { Empty, Loaded, NoMatch } from '../parts/page.js'
import { announceFailure } from '../parts/toast.js'
import { useQuery } from '../router.js'
import { useSession } from '../session.js'
import { Breadcrumbs, SelectionBar } from './bars.js'
import { faultsIn, type Item } from './items.js'
import { type Editing, List } from './list.js'
import { type Pending, usePending } from './pending.js'
import { PendingBar } from './review.js'
import { columnsOf, metaKeys, rowsOf, sorted } from './rows.js'
import { Tidy } from './tidy.js'
import { Viewer } from './viewer.js'

const PAGE_SIZE = 200

/** The folder that the address names, as far as it is loaded, with the pending changes in it. */
function useFolder({ id, rules }: Collection, pending: Pending) {
  const folder = useQuery('path')[0].replace(/^\/+|\/+$/g, '')
  const [[search], [sortKey], [order]] = [useQuery('q'), useQuery('sort'), useQuery('order')]
  const isDescending = order === 'desc'
  const nameOrder = isDescending && !sortKey ? 'desc' : 'asc'
  const view = { prefix: folder, q: search || undefined, order: nameOrder, expand: true, limit: PAGE_SIZE } as const
  const pages = usePages(
    (sheaf, signal) => sheaf.collection(id).tree({ ...view, signal }),
    [id, folder, search, nameOrder],
  )
  const { changes, refusals } = pending.value
  const listing = useMemo(() => {
    const { items: entries = [], cursor } = pages.value ?? {}
    const rows = rowsOf(entries, pending, folder, search)
    const keys = metaKeys(rows, rules)
    const columns = columnsOf(keys, rules)
    const column = columns.find(({ key }) => key === sortKey)
    const loaded = entries.filter((entry) => entry.kind === 'link')
    return {
      keys,
      columns,
      sort: { key: column?.key ?? '', isDescending },
      rows: sorted(rows, column, isDescending, !cursor && entries.length <= PAGE_SIZE),
      faults: faultsIn(changes, loaded, rules),
    }
  }, [pages.value, changes, rules, folder, search, sortKey, isDescending])
  const faultOf = (item: Item): string | undefined => refusals?.get(item) ?? listing.faults.get(item.id)
  return { ...listing, folder, search, pages, faultOf }
}

/** A collection by folder, in which any amount of tidying is one save. */
export function Browser({ collection, onVersion }: { collection: Collection; onVersion(): void }): VNode {
  const { sheaf, canWrite } = useSession()
  const { rules } = collection
  const pending = usePending(collection.id)
  const { folder, search, pages, rows, keys, columns, sort, faultOf } = useFolder(collection, pending)
  const previews = useMemo(() => new Previews(sheaf), [sheaf])
  const tidy = new Tidy(sheaf, collection, pending, folder, keys)
  const [viewed, setViewed] = useState<string>()
  const frame = useRef<HTMLElement>(null)

  const [heard, setHeard] = useState(0)
  const refresh = (): void => setHeard((count) => count + 1)
  useWatch(collection.id, collection.version, refresh)
  useEffect(() => {
    if (!heard) return
    void pages.reload()
    onVersion()
  }, [heard])

  const selection = useSelection(rows)
  const selected = rows.filter(({ id, isGone }) => !isGone && selection.ids.has(id))
  useLayoutEffect(() => selection.selectAll(false), [folder, search])
  // Opening a folder, or ending a selection or a save, takes away the control that had the focus.
  useEffect(() => {
    if (document.activeElement === document.body) frame.current?.focus({ preventScroll: true })
  }, [folder, selected.length > 0, pending.value])

  const editing: Editing = {
    selection,
    rename: (row) => tidy.rename(row),
    remove: (row) => tidy.remove(selected.includes(row) ? selected : [row]).catch(announceFailure),
    restore(row) {
      const own = new Set(row.changes)
      pending.discard((item) => own.has(item))
    },
  }
  function onKeyDown(event: KeyboardEvent): void {
    const isElsewhere = (event.target as Element).closest('dialog, [type=search]')
    if (isElsewhere || !(event.ctrlKey || event.metaKey) || event.key.toLowerCase() !== 'z') return
    event.preventDefault()
    pending.step(event.shiftKey ? 'redo' : 'undo')
  }
  function onDrag(event: DragEvent): void {
    const { dataTransfer, type, target } = event
    if (!canWrite || !dataTransfer?.types.includes('Files')) return
    event.preventDefault()
    if (type === 'drop' && !(target as Element).closest('dialog'))
      droppedFiles(dataTransfer).then((dropped) => tidy.add(dropped), announceFailure)
  }

  const cursor = pages.value?.cursor
  const empty = search ? (
    <NoMatch />
  ) : (
    <Empty icon={FolderOpen} title={folder ? 'This folder is empty' : 'No files yet'}>
      {canWrite && 'Drop files or folders here, or choose Add files.'}
    </Empty>
  )
  return (
    <section
      ref={frame}
      class="browser card"
      aria-label="Files by folder"
      tabIndex={-1}
      onKeyDown={onKeyDown}
      onDragOver={onDrag}
      onDrop={onDrag}
    >
      <div class="browser-head">
        <div class="browser-bar" inert={selected.length > 0}>
          <Breadcrumbs folder={folder} />
          <Search label={folder ? 'Search this folder' : 'Search all files'} />
          {canWrite && (
            <PickFiles
              accept={undefined}
              multiple
              onPick={(files) => tidy.add({ files: files.map(asIncoming), hidden: 0 })}
            >
              {(open) => (
                <Action icon={Upload} run={open}>
                  Add files
                </Action>
              )}
            </PickFiles>
          )}
        </div>
        {selected.length > 0 && <SelectionBar rows={selected} tidy={tidy} onEnd={() => selection.selectAll(false)} />}
      </div>
      <Loaded from={pages}>
        {() =>
          rows.length || cursor ? (
            <>
              <List
                key={`${folder}\n${search}`}
                {...{ folder, rows, columns, sort, previews, cursor, faultOf }}
                editing={canWrite ? editing : undefined}
                onMore={pages.more}
                onView={setViewed}
              />
              <small class="browser-count" role="status">
                {counted(rows.length, search ? 'result' : 'item')}
                {cursor && (search && !rows.length ? ' so far. Searching…' : ' so far. More load as you scroll.')}
                {cursor && sort.key && <strong> Only these are sorted.</strong>}
              </small>
            </>
          ) : (
            empty
          )
        }
      </Loaded>
      <PendingBar pending={pending} rules={rules} faultOf={faultOf} onWritten={refresh} />
      {viewed && (
        <Viewer
          items={rows.flatMap(({ item }) => item ?? [])}
          id={viewed}
          onShow={setViewed}
          {...{ previews, rules }}
        />
      )}
    </section>
  )
}
