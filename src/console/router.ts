import { ask } from './parts/dialog.js'
import { Store, useStore } from './store.js'

/** The bundle is served from the console's own folder, whatever the path prefix. */
export const BASE = new URL('.', import.meta.url)

export const place = new Store(new URL(location.href))
/** Set by the view that can hold unsaved edits. */
export const unsaved: { exists?: () => boolean; discard?: () => unknown } = {}

/** Each history entry holds its position, so that a step which must wait for an answer can be undone. */
let position: number = history.state?.position ?? 0
let isStepAllowed = false

export const href = (...segments: string[]): string => BASE.pathname + segments.map(encodeURIComponent).join('/')

export function segmentsOf({ pathname }: URL): string[] {
  const segments = pathname.slice(BASE.pathname.length).split('/').filter(Boolean)
  try {
    return segments.map(decodeURIComponent)
  } catch {
    return segments
  }
}

export async function mayLeave(): Promise<boolean> {
  if (!unsaved.exists?.()) return true
  const isAgreed = await ask({
    title: 'Leave without saving?',
    text: 'Your edits to this collection will be lost.',
    action: 'Discard edits',
    dismiss: 'Keep editing',
  })
  if (isAgreed) unsaved.discard?.()
  return isAgreed
}

/** Goes there without asking. */
export function go(to: string | URL, { replace = false } = {}): void {
  const url = new URL(to, location.href)
  if (replace || url.href === location.href) history.replaceState({ position }, '', url)
  else history.pushState({ position: ++position }, '', url)
  place.set(url)
}

/** One parameter of the query, as state. Empty means absent. */
export function useQuery(name: string): [string, (value: string, options?: { replace?: boolean }) => void] {
  return [
    useStore(place).searchParams.get(name) ?? '',
    (value, options) => {
      const url = new URL(place.value)
      value ? url.searchParams.set(name, value) : url.searchParams.delete(name)
      go(url, options)
    },
  ]
}

async function onClick(event: MouseEvent): Promise<void> {
  const link = (event.target as Element).closest('a')
  if (!link?.href.startsWith(BASE.href) || link.target) return
  if (event.button || event.metaKey || event.ctrlKey || event.shiftKey || event.altKey) return
  event.preventDefault()
  if (link.pathname === place.value.pathname || (await mayLeave())) go(link.href)
}

async function onStep(): Promise<void> {
  const distance = (history.state?.position ?? 0) - position
  if (distance && !isStepAllowed && location.pathname !== place.value.pathname && unsaved.exists?.()) {
    history.go(-distance)
    isStepAllowed = await mayLeave()
    if (isStepAllowed) history.go(distance)
    return
  }
  if (distance) isStepAllowed = false
  position += distance
  place.set(new URL(location.href))
}

export function startRouter(): void {
  go(segmentsOf(place.value).length ? place.value : href('collections'), { replace: true })
  addEventListener('click', onClick)
  addEventListener('popstate', onStep)
}
