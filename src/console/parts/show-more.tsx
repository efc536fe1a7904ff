import type { ComponentChildren, VNode } from 'preact'
import { useState } from 'preact/hooks'
import { Action } from './controls.js'

const DRAWN_AT_ONCE = 100

interface ShowMoreProps<T> {
  all: readonly T[]
  /** The button's classes. */
  look?: string
  children: (drawn: T[]) => ComponentChildren
}

/** Draws the start of a long list that is already loaded, and a button for more of it. */
export function ShowMore<T>({ all, look, children }: ShowMoreProps<T>): VNode {
  const [drawn, setDrawn] = useState(DRAWN_AT_ONCE)
  return (
    <>
      {children(all.slice(0, drawn))}
      {all.length > drawn && (
        <Action look={look} run={() => setDrawn(drawn + DRAWN_AT_ONCE)}>
          Show more ({(all.length - drawn).toLocaleString()} left)
        </Action>
      )}
    </>
  )
}
