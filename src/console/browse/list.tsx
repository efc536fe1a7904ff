// biome-ignore-all lint/a11y/useSemanticElements: rows are placed by hand, which a table does not allow
// biome-ignore-all lint/a11y/useFocusableInteractive: the controls in a row take the focus
import { ArrowDown, ArrowUp, Folder, Pencil, Undo2 } from 'lucide'
import type { VNode } from 'preact'
import { useEffect, useRef } from 'preact/hooks'
import { Icon } from '../../editor/shared/icon.js'
import { IconButton } from '../../editor/shared/icon-button.js'
import { stepOf } from '../../editor/shared/keys.js'
import type { Previews } from '../../editor/shared/previews.js'
import { Thumbnail } from '../../editor/shared/thumbnail.js'
import { controlLike, useRovingFocus } from '../../editor/shared/use-roving-focus.js'
import type { Selection } from '../../editor/shared/use-selection.js'
import { useVirtualList } from '../../editor/shared/use-virtual-list.js'
import { baseName } from '../../patch/names.js'
import { go } from '../router.js'
import { addressWith, folderAddress } from './address.js'
import { below, type Item, parentOf } from './items.js'
import { usePicture } from './picture.js'
import type { Column, Row } from './rows.js'

const ROW_HEIGHT = 52
/** The next page is asked for when the view is this many rows from the end. */
const ROWS_AHEAD = 30

export interface Editing {
  selection: Selection<Row>
  rename(row: Row): void
  /** With the other selected rows, if it is one of them. */
  remove(row: Row): void
  restore(row: Row): void
}

interface ListProps {
  folder: string
  rows: Row[]
  columns: Column[]
  sort: { key: string; isDescending: boolean }
  previews: Previews
  /** Absent for a key that only reads. */
  editing: Editing | undefined
  /** Of the next page. */
  cursor: string | undefined
  faultOf(item: Item): string | undefined
  onMore(): void
  onView(id: string): void
}

function Picture({ previews, item }: { previews: Previews; item: Item }): VNode {
  return <Thumbnail {...usePicture(previews, item, 'small')} />
}

function Heading({ column, sort }: { column: Pick<Column, 'key' | 'title'>; sort: ListProps['sort'] }): VNode {
  const isSorted = sort.key === column.key
  const order = isSorted && !sort.isDescending ? 'desc' : ''
  return (
    <button type="button" onClick={() => go(addressWith({ sort: column.key, order }), { replace: true })}>
      <span>{column.title}</span> {isSorted && <Icon of={sort.isDescending ? ArrowDown : ArrowUp} />}
    </button>
  )
}

function NameCell({ row, folder, previews, editing, faultOf, onView }: ListProps & { row: Row }): VNode {
  const { item, badge, isGone } = row
  const name = baseName(row.name)
  const fault = row.changes.map(faultOf).find(Boolean)
  const note = fault ?? [parentOf(below(folder, row.name)), row.note].filter(Boolean).join(' · ')
  const opener = { class: 'entry-name', title: name, 'data-control': 'name' }
  return (
    <div role="cell" class="name">
      {editing && (
        <input
          type="checkbox"
          aria-label={`Select ${name}`}
          data-control="select"
          disabled={isGone}
          checked={!isGone && editing.selection.ids.has(row.id)}
          onClick={(event) => editing.selection.select(row, event.currentTarget.checked, event.shiftKey)}
        />
      )}
      {item ? (
        <Picture previews={previews} item={item} />
      ) : (
        <span class="thumbnail folder">
          <Icon of={Folder} />
        </span>
      )}
      <div class="entry">
        {item ? (
          <button type="button" {...opener} onClick={() => onView(row.id)}>
            {name}
          </button>
        ) : (
          <a {...opener} href={folderAddress(row.name)}>
            {name}
          </a>
        )}
        {(badge || note) && (
          <small class={fault && 'fault'} title={note}>
            {badge && <span class={`badge ${fault || badge === 'Removed' ? 'danger' : 'warning'}`}>{badge}</span>}{' '}
            {note}
          </small>
        )}
      </div>
      {editing && badge && (
        <IconButton icon={Undo2} label={`Discard changes to ${name}`} onClick={() => editing.restore(row)} />
      )}
      {editing && !isGone && (
        <IconButton icon={Pencil} label={`Rename ${name}`} control="rename" onClick={() => editing.rename(row)} />
      )}
    </div>
  )
}

/** Draws only the rows in view, and asks for more as they near the end. */
export function List(props: ListProps): VNode {
  const { rows, columns, sort, editing, cursor } = props
  const scroller = useRef<HTMLDivElement>(null)
  const roving = useRovingFocus(scroller, rows)
  const list = useVirtualList(scroller, rows, { rowHeight: ROW_HEIGHT, pinned: [roving.active] })
  const isNearEnd = (list.range?.endIndex ?? 0) + ROWS_AHEAD >= rows.length
  useEffect(() => void (cursor && isNearEnd && props.onMore()), [cursor, isNearEnd])

  function onKeyDown(event: KeyboardEvent, row: Row, index: number): void {
    const { key, shiftKey } = event
    const step = stepOf(key, 1)
    if (step && !event.altKey) {
      const next = rows[Math.max(0, Math.min(index + step, rows.length - 1))] as Row
      roving.focus(next.id, controlLike(event.target as Element), '.entry-name')
      if (shiftKey) editing?.selection.select(next, true, row)
    } else if (!editing) return
    else if (key === 'a' && (event.ctrlKey || event.metaKey)) editing.selection.selectAll(true)
    else if (key === 'Escape') editing.selection.selectAll(false)
    else if (key === 'F2' && !row.isGone) editing.rename(row)
    else if (key === 'Delete' && !row.isGone) editing.remove(row)
    else return
    event.preventDefault()
  }

  const isSelected = ({ id, isGone }: Row): boolean => Boolean(!isGone && editing?.selection.ids.has(id))
  const isAny = rows.some(isSelected)
  const isAll = isAny && rows.every((row) => row.isGone || isSelected(row))
  const sortOf = (key: string) => (key === sort.key ? (sort.isDescending ? 'descending' : 'ascending') : undefined)
  const classOf = ({ key }: Column): string => key.split('.')[0] as string
  return (
    <div class="entries" ref={scroller}>
      <div
        role="table"
        aria-label="Files"
        aria-rowcount={cursor ? -1 : rows.length + 1}
        style={{ '--metas': columns.length - 2 }}
      >
        <div role="row" class="headings" aria-rowindex={1}>
          <div role="columnheader" class="name" aria-sort={sortOf('')}>
            {editing && (
              <input
                type="checkbox"
                aria-label={cursor ? 'Select all that are loaded' : 'Select all'}
                checked={isAll}
                indeterminate={isAny && !isAll}
                onChange={() => editing.selection.selectAll(!isAll)}
              />
            )}
            <Heading column={{ key: '', title: 'Name' }} sort={sort} />
          </div>
          {columns.map((column) => (
            <div key={column.key} role="columnheader" class={classOf(column)} aria-sort={sortOf(column.key)}>
              <Heading column={column} sort={sort} />
            </div>
          ))}
        </div>
        <div role="rowgroup" style={{ height: `${list.getTotalSize()}px` }}>
          {list.getVirtualItems().map(({ index, start }) => {
            const row = rows[index] as Row
            return (
              <div
                key={row.id}
                role="row"
                class={[isSelected(row) && 'selected', row.isGone && 'gone'].filter(Boolean).join(' ')}
                style={{ top: `${start}px`, height: `${ROW_HEIGHT}px` }}
                aria-rowindex={index + 2}
                data-id={row.id}
                data-index={index}
                onFocusIn={() => roving.setActive(row.id)}
                onKeyDown={(event) => onKeyDown(event, row, index)}
              >
                <NameCell {...props} row={row} />
                {columns.map((column) => {
                  const text = row.item && column.text(row.item)
                  const saved = row.item?.saved
                  const isEdited = row.item && saved && text !== column.text({ ...row.item, meta: saved.meta })
                  return (
                    <div key={column.key} role="cell" class={classOf(column)} title={text}>
                      {isEdited ? <mark>{text || '—'}</mark> : text}
                    </div>
                  )
                })}
              </div>
            )
          })}
        </div>
      </div>
    </div>
  )
}
