import type { ComponentChildren, VNode } from 'preact'
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks'
import { messageOf } from '../../editor/shared/format.js'
import { Store, useStore } from '../store.js'

/** Runs one submit at a time, and keeps its failure to show beside the form. */
export function useSubmit(run: (data: FormData) => unknown) {
  const [state, setState] = useState<{ isBusy?: boolean; error?: unknown }>({})
  async function onSubmit(event: Event): Promise<void> {
    event.preventDefault()
    if (state.isBusy) return
    setState({ isBusy: true })
    try {
      await run(new FormData(event.currentTarget as HTMLFormElement))
      setState({})
    } catch (error) {
      setState({ error })
    }
  }
  const failure = state.error !== undefined && (
    <p class="notice danger" role="alert">
      {messageOf(state.error)}
    </p>
  )
  return { onSubmit, isBusy: Boolean(state.isBusy), failure }
}

interface DialogProps {
  title: string
  /** The label of the button that submits. Without one, the dialog only informs. */
  action?: string
  dismiss?: string
  isDangerous?: boolean
  /** The dialog closes when this succeeds, and shows its error otherwise. */
  run?: (data: FormData) => unknown
  onClose(isDone: boolean): void
  children: ComponentChildren
}

function Dialog({ title, action, dismiss = 'Cancel', isDangerous, run, onClose, children }: DialogProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null)
  const titleId = useId()
  const close = (isDone: boolean): void => {
    // Closing it first gives the focus back to what opened it.
    dialog.current?.close()
    onClose(isDone)
  }
  const { onSubmit, isBusy, failure } = useSubmit(async (data) => {
    await run?.(data)
    close(true)
  })
  // Also after a failure: a second Escape closes even a busy dialog.
  useLayoutEffect(() => dialog.current?.showModal(), [Boolean(failure)])
  return (
    <dialog
      ref={dialog}
      aria-labelledby={titleId}
      onCancel={(event) => (isBusy ? event.preventDefault() : close(false))}
    >
      <form class="stack" onSubmit={onSubmit}>
        <h2 id={titleId}>{title}</h2>
        {children}
        {failure}
        <div class="actions">
          <button type="button" class="button" disabled={isBusy} onClick={() => close(false)}>
            {dismiss}
          </button>
          {action && (
            <button type="submit" class={isDangerous ? 'button destructive' : 'button primary'} aria-disabled={isBusy}>
              {action}
            </button>
          )}
        </div>
      </form>
    </dialog>
  )
}

type Question = Pick<DialogProps, 'title' | 'action' | 'dismiss' | 'isDangerous' | 'run'> & {
  text: string
  fields?: VNode
}

export const question = new Store<(Question & { answer(isDone: boolean): void }) | undefined>(undefined)

/** Whether the person agreed, and `run` succeeded. */
export function ask(asked: Question): Promise<boolean> {
  question.value?.answer(false)
  return new Promise((resolve) =>
    question.set({
      ...asked,
      answer(isDone) {
        question.set(undefined)
        resolve(isDone)
      },
    }),
  )
}

export function Questions(): VNode | null {
  const asked = useStore(question)
  if (!asked) return null
  const { text, fields, answer, ...rest } = asked
  return (
    <Dialog key={asked} isDangerous {...rest} onClose={answer}>
      <p class="muted">{text}</p>
      {fields}
    </Dialog>
  )
}
