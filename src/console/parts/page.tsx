import { ChevronLeft, CircleAlert, type IconNode, Lock, SearchX } from 'lucide'
import type { ComponentChildren, VNode } from 'preact'
import { useEffect, useLayoutEffect, useRef } from 'preact/hooks'
import { SheafError } from '../../client/index.js'
import { messageOf } from '../../editor/shared/format.js'
import { Icon } from '../../editor/shared/icon.js'
import type { Loading, Paging } from '../loading.js'
import { href } from '../router.js'
import { useSession } from '../session.js'
import { Action } from './controls.js'

interface PageProps {
  title: string
  /** Comes before the title in the browser's tab. */
  part?: string
  /** The list that it belongs to. */
  parent?: string
  summary?: ComponentChildren
  actions?: ComponentChildren
  children: ComponentChildren
}

/** A view's frame. It takes the focus on arrival, as a new page would. */
export function Page({ title, part, parent, summary, actions, children }: PageProps): VNode {
  const heading = useRef<HTMLHeadingElement>(null)
  const { hasLapsed } = useSession()
  useLayoutEffect(() => {
    if (hasLapsed) return
    scrollTo(0, 0)
    heading.current?.focus({ preventScroll: true })
  }, [hasLapsed, part])
  useEffect(() => {
    if (!hasLapsed) document.title = [part, title, 'Sheaf'].filter(Boolean).join(' · ')
  }, [title, part, hasLapsed])
  return (
    <>
      <header class="page-header">
        <div>
          {parent && (
            <a class="back" href={href(parent.toLowerCase())}>
              <Icon of={ChevronLeft} /> {parent}
            </a>
          )}
          <h1 ref={heading} tabIndex={-1}>
            {title}
          </h1>
          {summary && <p class="muted">{summary}</p>}
        </div>
        {actions && <div class="actions">{actions}</div>}
      </header>
      {children}
    </>
  )
}

export function Empty({
  icon,
  title,
  actions,
  children,
}: {
  icon: IconNode
  title: string
  actions?: ComponentChildren
  children?: ComponentChildren
}): VNode {
  return (
    <div class="card empty">
      <Icon of={icon} />
      <h2>{title}</h2>
      <p class="muted">{children}</p>
      {actions && <div class="actions">{actions}</div>}
    </div>
  )
}

export const NoMatch = (): VNode => (
  <Empty icon={SearchX} title="Nothing matches">
    Try another search or filter.
  </Empty>
)

/** For someone who follows an address to a view that their key cannot use. */
export const Restricted = ({ title, needs }: { title: string; needs: string }): VNode => (
  <Empty icon={Lock} title={title}>
    Sign in with {needs}.
  </Empty>
)

/** For when the button that had the focus has gone, with its row or its selection. */
export const focusHeading = (): void => document.querySelector('h1')?.focus({ preventScroll: true })

/** The loading and error states around a value. A value that is on show stays when reloading it fails. */
export function Loaded<T>({ from, children }: { from: Loading<T>; children: (value: T) => ComponentChildren }): VNode {
  const { value, error, reload } = from
  const isMissing = error instanceof SheafError && error.status === 404
  return (
    <>
      {error !== undefined && (
        <div class={value === undefined ? 'card empty' : 'notice danger retry'} role="alert">
          <Icon of={isMissing ? SearchX : CircleAlert} />
          {value === undefined && <h2>{isMissing ? 'Not found' : 'This could not be loaded'}</h2>}
          <p>{messageOf(error)}</p>
          <Action run={reload}>Try again</Action>
        </div>
      )}
      {value === undefined && error === undefined && (
        <div class="card empty loading" role="status">
          <span class="spinner" /> Loading…
        </div>
      )}
      {value !== undefined && children(value)}
    </>
  )
}

interface PagedProps<T> {
  from: Paging<T>
  empty: VNode
  children: (items: T[]) => ComponentChildren
}

export function Paged<T>({ from, empty, children }: PagedProps<T>): VNode {
  return (
    <Loaded from={from}>
      {({ items, cursor }) => (
        <>
          {items.length ? children(items) : empty}
          {cursor && (
            <Action look="more" run={from.more}>
              Load more
            </Action>
          )}
        </>
      )}
    </Loaded>
  )
}
