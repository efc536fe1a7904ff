import type { RefObject } from 'preact'
import { useLayoutEffect, useState } from 'preact/hooks'
import { asIncoming } from '../shared/dropped.js'
import { allowsKey } from '../shared/fields.js'
import { addFiles, applyPaste, changeRow } from '../state/actions.js'
import { type PastePlan, planPaste } from '../state/paste.js'
import { type Column, liveIn, NAME, type Rows, withValue } from '../state/rows.js'
import { type Editor, titleOf } from './context.js'

/** A paste that has to be asked about. */
export interface Review {
  plan: PastePlan
  targets: Rows
  /** Where "in order" begins. */
  firstRow: number
  /** Puts it all into the field that had the focus. */
  asText?(): void
}

function columnOf(element: Element | null): Column | undefined {
  const control = element?.getAttribute('data-control') ?? ''
  return control === 'name' ? NAME : /^field:(.*)/s.exec(control)?.[1]
}

/** Takes pasted pictures and tables. It listens to the whole page, since a browser tells no button of a paste. */
export function usePaste(
  editor: Editor,
  frame: RefObject<HTMLElement | null>,
  shown: Rows,
): [Review | undefined, () => void] {
  const [review, setReview] = useState<Review>()
  const { model, fields } = editor

  function pasteTable(text: string, isFromTable: boolean, focused: Element | null): boolean {
    const targets = liveIn(shown)
    const id = focused?.closest('[data-id]')?.getAttribute('data-id')
    const [row, column] = [targets.findIndex((target) => target.id === id), columnOf(focused)]
    const start = row < 0 || column === undefined ? undefined : { row, column: column as Column }
    const keys = new Set([...fields.map(({ key }) => key), ...Object.keys(model.rules.meta?.properties ?? {})])
    const plan = planPaste(text, {
      names: targets.map(({ name }) => name),
      fields: [...keys].map((key) => ({ key, label: titleOf(editor, key) })),
      nameLabels: [editor.say('name')],
      allowsKey: (key) => allowsKey(key, model.rules.meta),
      start,
      isFromTable,
    })
    if (!plan) return false
    const target = targets[row]
    const asText =
      focused instanceof HTMLTextAreaElement && target && column
        ? () => {
            const { value, selectionStart, selectionEnd } = focused
            const whole = value.slice(0, selectionStart) + text + value.slice(selectionEnd)
            changeRow(model, target, (present) => withValue(present, column as Column, whole))
          }
        : undefined
    if (plan.isCertain) applyPaste(model, plan, targets)
    else setReview({ plan, targets, firstRow: Math.max(row, 0), asText })
    return true
  }

  function onPaste(event: ClipboardEvent): void {
    const { activeElement: focused } = (frame.current as HTMLElement).getRootNode() as ShadowRoot
    const isMine = focused ?? (document.activeElement === document.body && frame.current?.matches(':hover'))
    if (!isMine || !event.clipboardData || frame.current?.matches(':disabled')) return
    const { files } = event.clipboardData
    const text = event.clipboardData.getData('text/plain')
    const isFromTable = /<table/i.test(event.clipboardData.getData('text/html'))
    const isTyping = focused?.matches('textarea, input:not([type=checkbox], [type=radio])')
    // Office programs put a picture of the copied text beside it.
    if (files.length && !isFromTable && (!text || !isTyping || text.includes(files[0]?.name as string))) {
      event.preventDefault()
      void addFiles(model, fields, { files: [...files].map(asIncoming), hidden: 0 })
    } else if ((!isTyping || columnOf(focused) !== undefined) && !focused?.closest('dialog'))
      if (pasteTable(text, isFromTable, focused)) event.preventDefault()
  }
  useLayoutEffect(() => {
    document.addEventListener('paste', onPaste)
    return () => document.removeEventListener('paste', onPaste)
  })
  return [review, () => setReview(undefined)]
}
