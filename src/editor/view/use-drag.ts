import type { RefObject } from 'preact'
import { useState } from 'preact/hooks'

export interface Drag {
  from: number
  /** The item under the pointer, and on which side of it the drop would be. */
  over: number
  isAfter: boolean
}

const EDGE = 40

/** Reordering by pointer events, which unlike drag-and-drop also work by touch. The list scrolls near its edges. */
export function useDrag(
  scroller: RefObject<HTMLElement | null>,
  isGrid: boolean,
  onDrop: (from: number, gap: number) => void,
): [Drag | undefined, (event: PointerEvent, from: number) => void] {
  const [drag, setDrag] = useState<Drag>()
  function start(event: PointerEvent, from: number): void {
    const element = scroller.current
    if (!element || event.button !== 0) return
    const listening = new AbortController()
    const { signal } = listening
    let point: { x: number; y: number } | undefined
    let gap = from
    const track = (): void => {
      if (!point) return
      const { x, y } = point
      const distanceTo = (item: Element): number => {
        const { left, right, top, bottom } = item.getBoundingClientRect()
        return Math.max(left - x, x - right, 0) + 1000 * Math.max(top - y, y - bottom, 0)
      }
      const nearest = [...element.querySelectorAll('li')].reduce((a, b) => (distanceTo(b) < distanceTo(a) ? b : a))
      const box = nearest.getBoundingClientRect()
      const isRightToLeft = getComputedStyle(element).direction === 'rtl'
      const isAfter = isGrid ? x > box.left + box.width / 2 !== isRightToLeft : y > box.top + box.height / 2
      const over = Number(nearest.dataset.index)
      gap = over + Number(isAfter)
      setDrag({ from, over, isAfter })
    }
    const scrolling = setInterval(() => {
      const { top, bottom } = element.getBoundingClientRect()
      if (point) element.scrollTop += (Math.max(0, point.y - bottom + EDGE) - Math.max(0, top + EDGE - point.y)) / 3
      track()
    }, 16)
    const end = (isDropped: boolean): void => {
      listening.abort()
      clearInterval(scrolling)
      setDrag(undefined)
      if (isDropped && gap !== from && gap !== from + 1) onDrop(from, gap)
    }
    const move = ({ clientX: x, clientY: y }: PointerEvent): void => {
      point = { x, y }
      track()
    }
    addEventListener('pointermove', move, { signal })
    addEventListener('pointerup', () => end(true), { signal })
    addEventListener('pointercancel', () => end(false), { signal })
    addEventListener('keydown', ({ key }) => key === 'Escape' && end(false), { signal })
  }
  return [drag, start]
}
