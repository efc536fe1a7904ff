import { CircleAlert } from 'lucide'
import type { VNode } from 'preact'
import { useRef } from 'preact/hooks'
import { Icon } from '../shared/icon.js'
import { useEditor } from './context.js'
import { Files } from './files.js'

function Progress(): VNode | null {
  const { model, saver, say } = useEditor()
  const batch = useRef(new Set<(typeof model.uploads.underWay)[number]>())
  const { underWay } = model.uploads
  // Those that have finished go on counting until all have, or the bar would fall back.
  batch.current = new Set(
    underWay.length ? [...[...batch.current].filter(({ state }) => state === 'sent'), ...underWay] : [],
  )
  const sum = (of: (attachment: (typeof underWay)[number]) => number): number =>
    [...batch.current].reduce((total, one) => total + of(one), 0)
  const { loaded, total } = underWay.length
    ? { loaded: sum(({ loaded }) => loaded), total: sum(({ facts }) => facts.size) }
    : (saver.progress ?? { loaded: 0, total: 0 })
  if (!model.isSaving && !underWay.length) return null
  const label = model.isSaving ? say('saving') : say('uploading', { count: underWay.length })
  return (
    <progress
      key={loaded < total}
      part="progress"
      aria-label={label}
      {...(loaded < total && { max: total, value: loaded })}
    />
  )
}

function Footer(): VNode {
  const { model, saver, say, hasSaveButton, isDisabled } = useEditor()
  const { isSaving, hasEdits, faulty } = model
  const sending = model.uploads.underWay.length
  const state = sending ? say('uploading', { count: sending }) : hasEdits && say(model.isDirty ? 'unsaved' : 'staged')
  const words = isSaving ? [say('saving')] : [...model.status.map((message) => say(...message)), state]
  const shownFault = useRef(-1)
  function showNextFault(): void {
    shownFault.current = (shownFault.current + 1) % faulty.length
    model.spotlight = { id: faulty[shownFault.current]?.id as string }
    model.host.redraw()
  }
  const discard = (): void => void (confirm(say('confirmDiscard')) && model.discard())
  return (
    <div class={hasSaveButton || words.some(Boolean) ? 'footer' : 'footer idle'} part="footer">
      <p role="status" class="muted">
        {words.filter(Boolean).join(' ')}
      </p>
      <Progress />
      {faulty.length > 0 && !isDisabled && (
        <button type="button" class="button quiet danger" part="button" onClick={showNextFault}>
          <Icon of={CircleAlert} /> {say('showFaults', { count: faulty.length })}
        </button>
      )}
      {(isSaving || (hasEdits && !isDisabled)) && (
        <button type="button" class="button quiet" part="button" onClick={isSaving ? () => saver.stop() : discard}>
          {say(isSaving ? 'stop' : 'discard')}
        </button>
      )}
      {hasSaveButton && (
        <button
          type="button"
          class="button primary"
          part="button primary"
          disabled={isDisabled}
          aria-disabled={!hasEdits || isSaving}
          onClick={() => saver.save()}
        >
          {say('save')}
        </button>
      )}
    </div>
  )
}

export function View(): VNode {
  const { model, say } = useEditor()
  const { draft, notice, faults } = model
  return (
    <div class="editor" part="editor">
      {draft && <Files />}
      {!draft && !notice && (
        <p class="empty muted" role="status">
          {say('loading')}
        </p>
      )}
      <div role="alert">
        {notice && (
          <p class={`notice ${notice.tone}`} part="notice">
            {say(...notice.message)}
          </p>
        )}
        {faults.ofAll && model.hasEdits && (
          <p class="notice warning" part="notice">
            {say(...faults.ofAll)}
          </p>
        )}
      </div>
      {draft && <Footer />}
      {!draft && notice && (
        <div class="footer" part="footer">
          <button type="button" class="button" part="button" onClick={() => model.retryLoad()}>
            {say('tryAgain')}
          </button>
        </div>
      )}
    </div>
  )
}
