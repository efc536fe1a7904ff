import { useEffect, useMemo } from 'preact/hooks'
import type { List, Page, Sheaf } from '../client/index.js'
import { followFeed } from '../editor/shared/follow-feed.js'
import { session, useSession } from './session.js'
import { Store, useStore } from './store.js'

export interface Loading<T> {
  value?: T
  error?: unknown
  /** What is shown stays until the answer comes. */
  reload(): Promise<void>
}

type Load<T> = (sheaf: Sheaf, signal: AbortSignal, shown: T | undefined) => Promise<T>

function createLoader<T>(load: Load<T>) {
  const state = new Store<{ value?: T; error?: unknown }>({})
  const life = new AbortController()
  let queue = Promise.resolve()
  let isReloadWaiting = false
  /** One at a time, so that an old answer never replaces a newer one. */
  function run(step: Load<T>): Promise<void> {
    queue = queue.then(async () => {
      if (step === load) isReloadWaiting = false
      // Read now, since the key may have been replaced after a view took hold of `reload`.
      if (!session.value) return
      try {
        state.set({ value: await step(session.value.sheaf, life.signal, state.value.value) })
      } catch (error) {
        if (!life.signal.aborted) state.set({ value: state.value.value, error })
      }
    })
    return queue
  }
  function reload(): Promise<void> {
    if (isReloadWaiting) return queue
    isReloadWaiting = true
    return run(load)
  }
  return { state, life, run, reload }
}

/** Loads afresh whenever `inputs` change. `extend` makes the next value from the one that is shown. */
export function useLoad<T>(load: Load<T>, inputs: unknown[]): Loading<T> & { extend(step: Load<T>): Promise<void> } {
  const { sheaf } = useSession()
  const loader = useMemo(() => createLoader(load), inputs)
  useEffect(() => () => loader.life.abort(), [loader])
  useEffect(() => void loader.reload(), [loader, sheaf])
  return { ...useStore(loader.state), reload: loader.reload, extend: loader.run }
}

export interface Paging<T> extends Loading<Page<T>> {
  more(): Promise<void>
}

export const PAGE_SIZE = 50

/** A list that grows by a page at a time. Reloading fetches as much of it as is shown. */
export function usePages<T>(listOf: (sheaf: Sheaf, signal: AbortSignal) => List<T>, inputs: unknown[]): Paging<T> {
  async function next(list: List<T>, shown?: Page<T>): Promise<Page<T>> {
    if (shown && !shown.cursor) return shown
    const { items, cursor } = await list.page(shown?.cursor)
    return { items: [...(shown?.items ?? []), ...items], cursor }
  }
  const loading = useLoad<Page<T>>(async (sheaf, signal, shown) => {
    const list = listOf(sheaf, signal)
    let page = await next(list)
    while (page.cursor && page.items.length < (shown?.items.length ?? 0)) page = await next(list, page)
    return page
  }, inputs)
  return { ...loading, more: () => loading.extend((sheaf, signal, shown) => next(listOf(sheaf, signal), shown)) }
}

/** Reloads a moment after each answer, while `isOn`. */
export function usePolling({ value, error, reload }: Loading<unknown>, isOn: boolean, pauseMs = 750): void {
  useEffect(() => {
    const timer = isOn && !error ? setTimeout(reload, pauseMs) : undefined
    return () => clearTimeout(timer)
  }, [value, error, isOn])
}

/** Calls back at each new version, and when the feed ends: reloading then says why. */
export function useWatch(id: string, since: number, onChange: () => void): void {
  const { sheaf } = useSession()
  useEffect(() => {
    const life = new AbortController()
    followFeed(sheaf.collection(id), { since: () => since, onVersion: onChange, onEnd: onChange }, life.signal)
    return () => life.abort()
  }, [sheaf, id])
}
