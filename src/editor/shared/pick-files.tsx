import type { ComponentChildren, VNode } from 'preact'
import { useRef } from 'preact/hooks'

interface PickFilesProps {
  accept: string | undefined
  multiple?: boolean
  onPick(files: File[]): void
  /** Draws the button. */
  children(open: () => void): ComponentChildren
}

export function PickFiles({ accept, multiple, onPick, children }: PickFilesProps): VNode {
  const input = useRef<HTMLInputElement>(null)
  const take = ({ currentTarget }: { currentTarget: HTMLInputElement }): void => {
    const files = [...(currentTarget.files ?? [])]
    // Emptied, so that the same file can be picked again.
    currentTarget.value = ''
    if (files.length) onPick(files)
  }
  return (
    <>
      {children(() => input.current?.click())}
      <input ref={input} type="file" hidden accept={accept} multiple={multiple} onChange={take} />
    </>
  )
}
