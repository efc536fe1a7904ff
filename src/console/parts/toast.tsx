import { X } from 'lucide'
import type { VNode } from 'preact'
import { useEffect } from 'preact/hooks'
import { messageOf } from '../../editor/shared/format.js'
import { Icon } from '../../editor/shared/icon.js'
import { Store, useStore } from '../store.js'

const toast = new Store<{ text: string; isFailure?: boolean } | undefined>(undefined)

export const announce = (text: string): void => toast.set({ text })
export const announceFailure = (error: unknown): void => toast.set({ text: messageOf(error), isFailure: true })

/** Good news goes by itself; a failure stays until it is dismissed. */
export function Toast(): VNode {
  const shown = useStore(toast)
  useEffect(() => {
    const timer = shown && !shown.isFailure ? setTimeout(() => toast.set(undefined), 5000) : undefined
    return () => clearTimeout(timer)
  }, [shown])
  return (
    <div role="status">
      {shown && (
        <div class={shown.isFailure ? 'toast failure' : 'toast'}>
          {shown.text}
          <button type="button" class="button quiet square" aria-label="Dismiss" onClick={() => toast.set(undefined)}>
            <Icon of={X} />
          </button>
        </div>
      )}
    </div>
  )
}
