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

/** Which of many rows to draw. Those `pinned` are drawn even out of view, so that scrolling does not take their focus. */
export function useVirtualList(
  scroller: RefObject<HTMLElement | null>,
  rows: readonly { id: string }[],
  { rowHeight, pinned = [], lanes = 1 }: { rowHeight: number; pinned?: number[]; lanes?: number },
): VirtualList {
  const [, redraw] = useReducer<number, void>((count) => count + 1, 0)
  const options: ConstructorParameters<typeof Virtualizer<HTMLElement, HTMLElement>>[0] = {
    count: rows.length,
    lanes,
    overscan: lanes > 1 ? lanes : 6,
    estimateSize: () => rowHeight,
    getScrollElement: () => scroller.current,
    getItemKey: useCallback((index: number) => rows[index]?.id ?? index, [rows]),
    rangeExtractor: useCallback(
      (range: Range) =>
        [...new Set([...defaultRangeExtractor(range), ...pinned.filter((index) => index >= 0)])].sort((a, b) => a - b),
      [String(pinned)],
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
