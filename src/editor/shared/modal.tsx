import type { ComponentProps, VNode } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'

/** Open for as long as it is drawn. Its owner stops drawing it in `onClose`. */
export function Modal({ onClose, ...rest }: ComponentProps<'dialog'> & { onClose(event: Event): void }): VNode {
  const dialog = useRef<HTMLDialogElement>(null)
  useLayoutEffect(() => {
    const element = dialog.current as HTMLDialogElement
    element.showModal()
    // Closing gives the focus back, which leaving the page does not.
    return () => element.close()
  }, [])
  return <dialog ref={dialog} part="dialog" {...(rest as object)} onClose={onClose} />
}
