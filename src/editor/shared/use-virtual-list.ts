import {
  defaultRangeExtractor,
  elementScroll,
  observeElementOffset,
  observeElementRect,
  type Range,
  Virtualizer,
} from '@tanstack/virtual-core'
import type { RefObject } from 'preact'
import { useCallback, useLayoutEffect, useReducer, useState } from 'preact/hooks'

export type VirtualList = Virtualizer<HTMLElement, HTMLElement>

/** Which of many rows to draw. `pinned` is drawn even out of view, so that scrolling does not take its focus. */
export function useVirtualList(
  scroller: RefObject<HTMLElement | null>,
  rows: readonly { id: string }[],
  { rowHeight, pinned = -1 }: { rowHeight: number; pinned?: number },
): VirtualList {
  const [, redraw] = useReducer<number, void>((count) => count + 1, 0)
  const options: ConstructorParameters<typeof Virtualizer<HTMLElement, HTMLElement>>[0] = {
    count: rows.length,
    overscan: 6,
    estimateSize: () => rowHeight,
    getScrollElement: () => scroller.current,
    getItemKey: useCallback((index: number) => rows[index]?.id ?? index, [rows]),
    rangeExtractor: useCallback(
      (range: Range) =>
        [...new Set([...defaultRangeExtractor(range), ...(pinned < 0 ? [] : [pinned])])].sort((a, b) => a - b),
      [pinned],
    ),
    scrollToFn: elementScroll,
    observeElementRect,
    observeElementOffset,
    onChange: () => redraw(),
  }
  const [list] = useState(() => new Virtualizer(options))
  list.setOptions(options)
  useLayoutEffect(() => list._didMount(), [list])
  useLayoutEffect(() => list._willUpdate())
  return list
}
