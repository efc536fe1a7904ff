import type { RefObject } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'

const CONTROLS = 'button, a, input, select, textarea'

export interface RovingFocus {
  /** The index of the one row whose controls Tab stops at. */
  active: number
  setActive(id: string): void
  /** The first of these selectors that matches something in the row gets the focus, once the row is drawn. */
  focus(id: string | undefined, ...selectors: string[]): void
}

export function useRovingFocus(scroller: RefObject<HTMLElement | null>, rows: readonly { id: string }[]): RovingFocus {
  const [{ id: activeId }, setState] = useState<{ id?: string }>({})
  const wanted = useRef<{ id: string; selectors: string[] }>(undefined)
  const lastIndex = useRef(0)
  const found = activeId === undefined ? -1 : rows.findIndex(({ id }) => id === activeId)
  const active = found < 0 ? Math.min(lastIndex.current, rows.length - 1) : found
  lastIndex.current = active
  const root = scroller.current?.getRootNode() as ShadowRoot | undefined
  // An edit that moves or removes the row, as undo can, takes the focus out of the page.
  const hadFocus = scroller.current?.contains(root?.activeElement ?? null) ? root?.activeElement : undefined

  useLayoutEffect(() => {
    const items = [...(scroller.current?.querySelectorAll<HTMLElement>('li, [role=row][data-id]') ?? [])]
    for (const item of items)
      for (const control of item.querySelectorAll<HTMLElement>(CONTROLS))
        control.tabIndex = Number(item.dataset.index) === active || control.matches('[type=radio]') ? 0 : -1
    if (hadFocus && (root?.activeElement ?? document.body) === document.body)
      wanted.current ??= { id: rows[active]?.id as string, selectors: [controlLike(hadFocus)] }
    const { id, selectors = [] } = wanted.current ?? {}
    const item = items.find(({ dataset }) => dataset.id === id)
    const target = [...selectors, CONTROLS]
      .map((one) => item?.querySelector<HTMLElement>(`:is(${one}):not(:disabled, [hidden])`))
      .find(Boolean)
    if (!target) return
    wanted.current = undefined
    target.focus({ preventScroll: true })
    item?.scrollIntoView({ block: 'nearest' })
  })

  return {
    active,
    setActive: (id) => id !== activeId && setState({ id }),
    focus(id, ...selectors) {
      wanted.current = id === undefined ? undefined : { id, selectors }
      setState({ id })
    },
  }
}

export const controlLike = (element: Element): string =>
  `[data-control="${CSS.escape(element.getAttribute('data-control') ?? '')}"]`
