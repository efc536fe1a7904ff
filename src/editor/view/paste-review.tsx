import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { Modal } from '../shared/modal.js'
import { applyPaste } from '../state/actions.js'
import { NAME } from '../state/rows.js'
import { useEditor } from './context.js'
import type { Review } from './use-paste.js'

/** A longer paste lists only this many of its rows, the doubtful ones first. */
const MOST_LISTED = 100
/** Past this many choices in all, only the list that has the focus is filled. */
const MOST_OPTIONS = 5000

/** Shows where each pasted row would go, and lets the person say otherwise. */
export function PasteReview({ plan, targets, firstRow, asText, onClose }: Review & { onClose(): void }): VNode {
  const { model, say } = useEditor()
  const [rows, setRows] = useState(plan.rows)
  const [takesNames, setTakesNames] = useState(false)
  const [opened, setOpened] = useState<number>()
  const isDoubtful = (line: number): number => Number(plan.rows[line] === undefined)
  const listed = [...plan.lines.keys()].sort((a, b) => isDoubtful(b) - isDoubtful(a)).slice(0, MOST_LISTED)
  const hasAllOptions = listed.length * targets.length <= MOST_OPTIONS
  const choose = (line: number, row: number | undefined): void =>
    setRows(rows.map((other, at) => (at === line ? row : other === row ? undefined : other)))
  const closingWith = (act: () => void) => (): void => {
    onClose()
    act()
  }
  return (
    <Modal class="review own-undo" aria-labelledby="paste-title" onClose={onClose}>
      <h2 id="paste-title">{say('pasteTitle')}</h2>
      <p class="muted">{say('pasteHelp')}</p>
      <div class="lines">
        <table>
          <thead>
            <tr>
              <th>{say('pastedRow')}</th>
              <th>{say('goesTo')}</th>
            </tr>
          </thead>
          <tbody>
            {listed.map((line) => (
              <tr key={line}>
                <td>{plan.lines[line]?.filter(Boolean).join(' · ')}</td>
                <td>
                  <select
                    class={rows[line] === undefined ? 'input doubtful' : 'input'}
                    aria-label={say('fileForRow', { position: line + 1 })}
                    value={rows[line] ?? ''}
                    onFocus={() => setOpened(line)}
                    onChange={({ currentTarget: { value } }) => choose(line, value ? Number(value) : undefined)}
                  >
                    <option value="">{say('leaveOut')}</option>
                    {(hasAllOptions || opened === line ? [...targets.keys()] : [rows[line] ?? []].flat()).map((row) => (
                      <option key={row} value={row}>
                        {targets[row]?.name}
                      </option>
                    ))}
                  </select>
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {plan.columns.includes(NAME) && (
        <label class="count">
          <input type="checkbox" checked={takesNames} onChange={() => setTakesNames(!takesNames)} /> {say('alsoRename')}
        </label>
      )}
      <div class="bar">
        <button
          type="button"
          class="button"
          part="button"
          onClick={() => setRows(rows.map((_, line) => (targets[firstRow + line] ? firstRow + line : undefined)))}
        >
          {say('fillInOrder')}
        </button>
        {asText && (
          <button type="button" class="button" part="button" onClick={closingWith(asText)}>
            {say('pasteAsText')}
          </button>
        )}
        <span class="tools">
          <button type="button" class="button quiet" part="button" onClick={onClose}>
            {say('cancel')}
          </button>
          <button
            type="button"
            class="button primary"
            part="button primary"
            onClick={closingWith(() => applyPaste(model, { ...plan, rows }, targets, takesNames))}
          >
            {say('apply')}
          </button>
        </span>
      </div>
    </Modal>
  )
}
