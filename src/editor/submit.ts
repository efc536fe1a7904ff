/** An editor, as its form's submit sees it. */
export interface Participant {
  /** Null while it is disabled. */
  form(): HTMLFormElement | null
  isStaging(): boolean
  /** The form's field says what is shown. */
  isSettled(): boolean
  /** Stages or saves, and tells whether that worked. */
  settle(): Promise<boolean>
  /** The page is being left for the form's answer, which now decides what is shown. */
  leave(): void
}

export const participants = new Set<Participant>()

const forms = new WeakMap<HTMLFormElement, 'working' | 'ready'>()

/** Closing a dialog saves nothing, unless its button clearly says to. */
function isCancel(form: HTMLFormElement, submitter: HTMLElement | null): boolean {
  const method = submitter?.getAttribute('formmethod') ?? form.getAttribute('method')
  const isYes = /^(save|ok|confirm)$/i.test(submitter?.getAttribute('value') ?? '')
  return Boolean(submitter?.hasAttribute('formnovalidate')) || (method?.toLowerCase() === 'dialog' && !isYes)
}

/** Staging changes nothing, so all of it comes before the first save. */
async function settleAll(editors: Participant[]): Promise<boolean> {
  const staged = await Promise.all(editors.filter((editor) => editor.isStaging()).map((editor) => editor.settle()))
  if (staged.includes(false)) return false
  for (const editor of editors) if (!editor.isStaging() && !editor.isSettled() && !(await editor.settle())) return false
  // One may have been edited while another was still at work.
  const edited = editors.filter((editor) => !editor.isSettled())
  return !edited.length || settleAll(edited)
}

function leaveIfSent(event: SubmitEvent, form: HTMLFormElement, editors: Participant[]): void {
  const leave = (): void => {
    if (!event.defaultPrevented) for (const editor of editors) editor.leave()
  }
  // Last of all the listeners, and before the page is asked whether it may be left.
  const root = form.getRootNode()
  const last = root === document ? window : root
  last.addEventListener('submit', leave, { once: true })
  setTimeout(() => last.removeEventListener('submit', leave))
}

/** Holds a submit back until every editor of its form is ready, and then submits again. */
export async function onSubmit(given: Event): Promise<void> {
  const event = given as SubmitEvent
  const [form, { submitter }] = [event.target as HTMLFormElement, event]
  const editors = [...participants].filter((editor) => editor.form() === form)
  const needsWork = editors.some((editor) => editor.isStaging() || !editor.isSettled())
  if (forms.get(form) === 'ready' || !needsWork || isCancel(form, submitter)) {
    // A submit that was still waiting for its files must not follow a Cancel.
    if (forms.get(form) === 'working') forms.delete(form)
    return leaveIfSent(event, form, editors)
  }
  event.preventDefault()
  event.stopImmediatePropagation()
  // A second click must not submit twice.
  if (forms.has(form)) return
  forms.set(form, 'working')
  try {
    // A form ignores a submit from within its own event.
    await new Promise((resolve) => setTimeout(resolve))
    if (!(await settleAll(editors)) || !forms.has(form)) return
    forms.set(form, 'ready')
    const isStillThere = (submitter as HTMLButtonElement | null)?.form === form
    HTMLFormElement.prototype.requestSubmit.call(form, isStillThere ? submitter : null)
  } finally {
    forms.delete(form)
  }
}
