import { render } from 'preact'
import type { FormControl } from '../form-control.js'
import { fieldsFor } from '../shared/fields.js'
import pictures from '../shared/pictures.css'
import theme from '../shared/theme.css'
import { labelOf, liveIn } from '../state/rows.js'
import dialogs from '../styles/dialogs.css'
import fields from '../styles/fields.css'
import frame from '../styles/frame.css'
import grid from '../styles/grid.css'
import list from '../styles/list.css'
import type { TextName } from '../texts.js'
import { describeFault, type Editor, EditorContext } from './context.js'
import { View } from './view.js'

// A constructed sheet needs no 'unsafe-inline' in the page's content security policy.
let sheet: CSSStyleSheet | undefined

export function draw(
  element: FormControl,
  root: ShadowRoot,
  parts: Pick<Editor, 'model' | 'saver' | 'translator'>,
): Editor {
  if (!sheet) {
    sheet = new CSSStyleSheet()
    sheet.replaceSync(theme + pictures + frame + list + grid + fields + dialogs)
  }
  if (!root.adoptedStyleSheets.includes(sheet)) root.adoptedStyleSheets = [...root.adoptedStyleSheets, sheet]
  const { model, translator } = parts
  const labels = [...element.labels].map(({ textContent }) => textContent?.trim()).join(' ')
  const editor: Editor = {
    ...parts,
    say: translator.say,
    fields: fieldsFor(element.getAttribute('fields'), model.rules.meta),
    accept: element.getAttribute('accept') ?? model.rules.types?.join(','),
    label: element.ariaLabel || labels || translator.say('files'),
    layout: element.getAttribute('layout'),
    isRequired: element.required,
    isDisabled: element.matches(':disabled'),
    hasSaveButton: !element.form && !model.host.isStaging(),
  }
  render(
    <EditorContext.Provider value={editor}>
      <View key={model} />
    </EditorContext.Provider>,
    root,
  )
  return editor
}

const FLAGS: Partial<Record<TextName, keyof ValidityStateFlags>> = {
  wrongType: 'typeMismatch',
  wrongBytes: 'typeMismatch',
  tooLarge: 'rangeOverflow',
  tooLargeInAll: 'rangeOverflow',
  tooMany: 'rangeOverflow',
  fieldRequired: 'valueMissing',
}

/** What a form is told, with the control that the browser then points at. */
export function validityOf(editor: Editor, root: ShadowRoot): [ValidityStateFlags, string, HTMLElement | undefined] {
  const { model, say } = editor
  const find = (selector: string): HTMLElement | undefined => root.querySelector<HTMLElement>(selector) ?? undefined
  const [row] = model.faulty
  const fault = row && model.faultsOf(row)[0]
  if (row && fault) {
    const message = say('faultOf', { name: labelOf(row), fault: describeFault(editor, fault) })
    const anchor =
      find(`[data-id="${row.id}"] [aria-invalid=true]`) ?? find(`[data-id="${row.id}"] [data-control=view]`)
    return [{ [FLAGS[fault.message[0]] ?? 'badInput']: true }, message, anchor ?? find('button')]
  }
  const valueMissing = editor.isRequired && !liveIn(model.rows).length
  const { ofAll } = model.faults
  return [{ valueMissing, rangeUnderflow: Boolean(ofAll) }, say(...(ofAll ?? ['required'])), find('button')]
}
