import type { VNode } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import type { Entry } from '../client/index.js'
import { labelOf } from './cell.js'
import type { EditorModel } from './model.js'
import { type Column, NAME, parseCells, planPaste } from './paste.js'
import { Row } from './row.js'
import { useVirtualList } from './shared/use-virtual-list.js'
import { useDrag } from './use-drag.js'

interface RowListProps {
  model: EditorModel
  /** The rows to show: all, or those that match a search. */
  shown: readonly Entry[]
  fields: readonly string[]
  accept: string | undefined
}

const ROW_HEIGHT = 65
const KEY_STEPS: Record<string, number> = {
  ArrowUp: -1,
  ArrowDown: 1,
  PageUp: -10,
  PageDown: 10,
  Home: -Infinity,
  End: Infinity,
}

export function RowList({ model, shown, fields, accept }: RowListProps): VNode {
  const scroller = useRef<HTMLDivElement>(null)
  const [focused, setFocused] = useState<Entry>()
  const wantsFocus = useRef<string>(undefined)
  const list = useVirtualList(scroller, shown, { rowHeight: ROW_HEIGHT, pinned: focused && shown.indexOf(focused) })

  /** A row loses the focus when it is moved in the page, or is not drawn yet. */
  function focusRow(entry: Entry | undefined, control: string): void {
    wantsFocus.current = entry && `[data-id="${entry.id}"] :is(${control})`
    setFocused(entry)
  }
  useLayoutEffect(() => {
    const target = wantsFocus.current && scroller.current?.querySelector<HTMLElement>(wantsFocus.current)
    if (!target || target.matches(':disabled')) return
    wantsFocus.current = undefined
    target.focus()
    target.closest('li')?.scrollIntoView({ block: 'nearest' })
  })
  useLayoutEffect(() => {
    if (model.spotlight)
      focusRow(model.spotlight.entry, model.conflicts.length ? '[type=radio]' : '.name, .removed .actions button')
  }, [model.spotlight])

  function move(from: number, wanted: number): void {
    const entry = shown[from] as Entry
    const to = Math.max(0, Math.min(wanted, shown.length - 1))
    focusRow(entry, '.handle')
    model.edit((rows) => {
      rows.move(entry, to)
      return `Moved ${labelOf(entry)} to position ${to + 1} of ${shown.length}.`
    })
  }
  const [drag, startDrag] = useDrag(scroller, list, move)
  const handleFor = (index: number) => ({
    onPointerDown: (event: PointerEvent) => startDrag(event, index),
    onKeyDown(event: KeyboardEvent): void {
      const step = KEY_STEPS[event.key]
      if (!step) return
      event.preventDefault()
      move(index, index + step)
    },
  })

  function remove(entry: Entry, index: number): void {
    if (!entry.original) focusRow(shown[index + 1] ?? shown[index - 1], '.actions > button:last-child')
    model.edit((rows) => {
      rows.remove(entry)
      return `Removed ${labelOf(entry)}.`
    }, entry)
  }

  function paste(event: ClipboardEvent, entry: Entry, column: Column): void {
    const table = parseCells(event.clipboardData?.getData('text/plain') ?? '')
    if (!table) return
    event.preventDefault()
    model.edit((rows) => {
      const targets = shown.filter((other) => !rows.isRemoved(other))
      const { cells, report } = planPaste(
        table,
        targets.map(({ name }) => name),
        [NAME, ...fields],
        { row: targets.indexOf(entry), column },
      )
      for (const cell of cells) rows.setCell(targets[cell.row] as Entry, cell.column, cell.text)
      return report
    })
  }

  const dragClass = (index: number): string | undefined => {
    if (drag?.from === index) return 'dragged'
    if (drag?.gap === index) return 'drop-before'
    return drag?.gap === shown.length && index === shown.length - 1 ? 'drop-after' : undefined
  }
  return (
    <div ref={scroller} class={drag ? 'scroller dragging' : 'scroller'}>
      <ol aria-label="Files" style={{ height: `${list.getTotalSize()}px` }}>
        {list.getVirtualItems().map(({ index, start }) => {
          const entry = shown[index] as Entry
          return (
            <li
              key={entry.id}
              ref={list.measureElement}
              class={dragClass(index)}
              data-index={index}
              data-id={entry.id}
              aria-posinset={index + 1}
              aria-setsize={shown.length}
              style={{ transform: `translateY(${start}px)` }}
              onFocusIn={() => setFocused(entry)}
            >
              <Row
                model={model}
                entry={entry}
                fields={fields}
                accept={accept}
                handle={shown === model.rows?.all ? handleFor(index) : undefined}
                onPaste={(event, column) => paste(event, entry, column)}
                onRemove={() => remove(entry, index)}
              />
            </li>
          )
        })}
      </ol>
    </div>
  )
}
