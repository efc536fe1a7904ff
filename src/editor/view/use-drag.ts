import type { RefObject } from 'preact'
import { useState } from 'preact/hooks'
import type { VirtualList } from './shared/use-virtual-list.js'

export interface Drag {
  from: number
  /** The gap that it would drop into: 0 is before the first row. */
  gap: number
}

const EDGE = 40

/** Reordering by pointer events, which unlike drag-and-drop also work by touch. The list scrolls near its edges. */
export function useDrag(
  scroller: RefObject<HTMLElement | null>,
  list: VirtualList,
  onDrop: (from: number, to: number) => void,
): [Drag | undefined, (event: PointerEvent, from: number) => void] {
  const [drag, setDrag] = useState<Drag>()
  function start(event: PointerEvent, from: number): void {
    const element = scroller.current
    if (!element || event.button !== 0) return
    const listening = new AbortController()
    const { signal } = listening
    let y: number | undefined
    let gap = from
    const track = (): void => {
      if (y === undefined) return
      const offset = y - element.getBoundingClientRect().top + element.scrollTop
      const row = list.getVirtualItemForOffset(offset)
      if (row) gap = row.index + (offset > row.start + row.size / 2 ? 1 : 0)
      setDrag({ from, gap })
    }
    const scrolling = setInterval(() => {
      const { top, bottom } = element.getBoundingClientRect()
      if (y !== undefined) element.scrollTop += (Math.max(0, y - bottom + EDGE) - Math.max(0, top + EDGE - y)) / 3
      track()
    }, 16)
    const end = (isDropped: boolean): void => {
      listening.abort()
      clearInterval(scrolling)
      setDrag(undefined)
      const to = gap > from ? gap - 1 : gap
      if (isDropped && to !== from) onDrop(from, to)
    }
    const move = ({ clientY }: PointerEvent): void => {
      y = clientY
      track()
    }
    addEventListener('pointermove', move, { signal })
    addEventListener('pointerup', () => end(true), { signal })
    addEventListener('pointercancel', () => end(false), { signal })
    addEventListener('keydown', ({ key }) => key === 'Escape' && end(false), { signal })
  }
  return [drag, start]
}
