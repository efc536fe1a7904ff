import type { RefObject, VNode } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { stepFrom, stepOf } from '../shared/keys.js'
import { controlLike, useRovingFocus } from '../shared/use-roving-focus.js'
import { useVirtualList } from '../shared/use-virtual-list.js'
import { idsOf, removeRows } from '../state/actions.js'
import { labelOf, moved, type Row } from '../state/rows.js'
import type { Message } from '../translator.js'
import { useEditor } from './context.js'
import { ListRow, Tile } from './row.js'
import { useDrag } from './use-drag.js'
import type { Shown } from './use-shown.js'

const ROW_HEIGHT = 85
const TILE = { width: 150, height: 184 }

/** A spotlight is followed once, though the list is made anew for another layout. */
const followed = new WeakSet<object>()

function useLanes(scroller: RefObject<HTMLElement | null>, isGrid: boolean): number {
  const [lanes, setLanes] = useState(isGrid ? 2 : 1)
  useLayoutEffect(() => {
    const element = scroller.current as HTMLElement
    const measure = (): void => setLanes(isGrid ? Math.max(2, Math.floor(element.clientWidth / TILE.width)) : 1)
    const observer = new ResizeObserver(measure)
    observer.observe(element)
    measure()
    return () => observer.disconnect()
  }, [])
  return lanes
}

export function RowList({ shown, isGrid, onView }: { shown: Shown; isGrid: boolean; onView(row: Row): void }): VNode {
  const { model, label } = useEditor()
  const { rows } = shown
  const scroller = useRef<HTMLDivElement>(null)
  const lanes = useLanes(scroller, isGrid)
  const { active, setActive, focus } = useRovingFocus(scroller, rows)
  // The first faulty row is drawn too, for the browser to point at.
  const pinned = [active, rows.indexOf(model.faulty[0] as Row)]
  const list = useVirtualList(scroller, rows, { rowHeight: isGrid ? TILE.height : ROW_HEIGHT, pinned, lanes })
  const within = (index: number): number => Math.max(0, Math.min(index, rows.length - 1))

  useLayoutEffect(() => {
    if (!model.spotlight || followed.has(model.spotlight)) return
    followed.add(model.spotlight)
    focus(model.spotlight.id, '[type=radio]', '[aria-invalid=true]', '[data-control=view]')
  }, [model.spotlight])

  /** A selected row takes the others along. */
  const groupOf = (row: Row) => (shown.isSelected(row) ? shown.selected : [row])
  function move(from: number, gap: number): void {
    const row = rows[from] as Row
    const group = groupOf(row)
    const next = moved(model.rows, idsOf(group), gap)
    const position = next.findIndex(({ id }) => id === row.id) + 1
    const said: Message =
      group.length > 1
        ? ['movedMany', { count: group.length }]
        : ['moved', { name: labelOf(row), position, count: next.length }]
    focus(row.id, '.handle')
    model.edit(() => next, { said: [said] })
  }
  const [drag, startDrag] = useDrag(scroller, isGrid, move)
  const handleFor = (index: number) => ({
    onPointerDown: (event: PointerEvent) => startDrag(event, index),
    onKeyDown(event: KeyboardEvent): void {
      const step = stepOf(event.key, lanes)
      if (!step) return
      event.preventDefault()
      const edge = rows.indexOf(groupOf(rows[index] as Row).at(step < 0 ? 0 : -1) as Row)
      move(index, within(edge + step) + Number(step > 0))
    },
  })

  function remove(index: number, group = [rows[index] as Row] as readonly Row[]): void {
    if (!rows[index]?.original) focus((rows[index + 1] ?? rows[index - 1])?.id, '[data-control=remove]')
    removeRows(model, group)
  }
  function onKeyDown(event: KeyboardEvent, index: number): void {
    const [target, row] = [event.target as HTMLElement, rows[index] as Row]
    const isTyping = target.matches('textarea, select, input:not([type=checkbox])')
    const isCommand = event.ctrlKey || event.metaKey
    const step = isCommand || event.altKey ? undefined : stepFrom(target, event, lanes)
    if (event.defaultPrevented) return
    if (step) {
      const next = rows[within(index + step)] as Row
      if (event.shiftKey && !isTyping) shown.select(next, true, row)
      focus(next.id, controlLike(target))
    } else if (isTyping) return
    else if (event.key === 'Delete' && !row.isRemoved) remove(index, groupOf(row))
    else if (event.key === 'a' && isCommand) shown.selectAll(true)
    else if (event.key === 'Escape' && shown.selected.length) shown.selectAll(false)
    else return
    event.preventDefault()
  }

  function classOf(row: Row, index: number): string {
    const isDragged =
      drag && (drag.from === index || (shown.isSelected(row) && shown.isSelected(rows[drag.from] as Row)))
    const classes = [
      row.isRemoved && 'removed',
      shown.isSelected(row) && 'selected',
      model.faultsOf(row).length > 0 && 'invalid',
      isDragged && 'dragged',
      drag?.over === index && (drag.isAfter ? 'drop-after' : 'drop-before'),
    ]
    return classes.filter(Boolean).join(' ')
  }
  const Item = isGrid ? Tile : ListRow
  return (
    <div ref={scroller} class={`scroller ${isGrid ? 'grid' : 'list'}${drag ? ' dragging' : ''}`} part="list">
      <ol aria-label={label} aria-describedby="list-hint" style={{ height: `${list.getTotalSize()}px` }}>
        {list.getVirtualItems().map(({ index, start }) => {
          const row = rows[index] as Row
          const place = isGrid && {
            width: `${100 / lanes}%`,
            height: `${TILE.height}px`,
            insetInlineStart: `${(100 * (index % lanes)) / lanes}%`,
          }
          return (
            <li
              key={row.id}
              ref={isGrid ? undefined : list.measureElement}
              class={classOf(row, index)}
              part={`${isGrid ? 'tile' : 'row'} ${classOf(row, index)}`}
              tabIndex={-1}
              data-index={index}
              data-id={row.id}
              aria-posinset={index + 1}
              aria-setsize={rows.length}
              style={{ transform: `translateY(${start}px)`, ...place }}
              onFocusIn={() => setActive(row.id)}
              onKeyDown={(event) => onKeyDown(event, index)}
            >
              <Item
                row={row}
                shown={shown}
                handle={rows === model.rows ? handleFor(index) : undefined}
                onView={() => onView(row)}
                onRemove={() => remove(index)}
              />
            </li>
          )
        })}
      </ol>
    </div>
  )
}
