import type { ComponentChildren, VNode } from 'preact'
import { useRef } from 'preact/hooks'

interface PickFilesProps {
  class: string
  label?: string
  accept: string | undefined
  multiple?: boolean
  onPick(files: File[]): void
  children: ComponentChildren
}

/** A button that opens the file picker. */
export function PickFiles({ class: className, label, accept, multiple, onPick, children }: PickFilesProps): VNode {
  const input = useRef<HTMLInputElement>(null)
  const take = ({ currentTarget }: { currentTarget: HTMLInputElement }): void => {
    const files = [...(currentTarget.files ?? [])]
    // Emptied, so that the same file can be picked again.
    currentTarget.value = ''
    if (files.length) onPick(files)
  }
  return (
    <>
      <button type="button" class={className} aria-label={label} title={label} onClick={() => input.current?.click()}>
        {children}
      </button>
      <input ref={input} type="file" hidden accept={accept} multiple={multiple} onChange={take} />
    </>
  )
}

/** The files of a drop. A folder looks like one, but cannot be read. */
export function droppedFiles({ items }: DataTransfer): { files: File[]; hasFolder: boolean } {
  const dropped = [...items].filter(({ kind }) => kind === 'file')
  const files = dropped.flatMap((item) => (item.webkitGetAsEntry()?.isDirectory ? [] : (item.getAsFile() ?? [])))
  return { files, hasFolder: files.length < dropped.length }
}
