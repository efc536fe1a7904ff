import { Redo2, Undo2, X } from 'lucide'
import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { type Progress, type Rules, SheafError } from '../../client/index.js'
import { counted } from '../../common/counted.js'
import { IconButton } from '../../editor/shared/icon-button.js'
import { Modal } from '../../editor/shared/modal.js'
import { changedFields } from '../differences.js'
import { Action } from '../parts/controls.js'
import { useSubmit } from '../parts/dialog.js'
import { ShowMore } from '../parts/show-more.js'
import { announce, announceFailure } from '../parts/toast.js'
import { useSession } from '../session.js'
import { type Item, placeOf, verbOf } from './items.js'
import type { Pending } from './pending.js'
import { textOf, titleOf } from './rows.js'
import { revert, type Saved } from './save.js'

interface ReviewProps {
  pending: Pending
  rules: Rules | null
  faultOf(item: Item): string | undefined
  /** The collection may have a new version. */
  onWritten(): void
}

function Change({ item, rules, fault }: { item: Item; rules: Rules | null; fault: string | undefined }): VNode {
  const from = item.saved?.name ?? item.copyOf
  const to = item.isRemoved ? from : placeOf(item)
  const fields = item.isRemoved || item.copyOf ? [] : changedFields(item.saved?.meta ?? {}, item.meta)
  return (
    <div>
      {from && from !== to && <span class="muted">{from} → </span>}
      <strong>{to}</strong>
      {fields.map(({ key, from, to }) => (
        <small key={key}>
          {titleOf(key, rules)}: {from !== undefined && <del>{textOf(from)}</del>}{' '}
          {to !== undefined && <ins>{textOf(to)}</ins>}
        </small>
      ))}
      {fault && <small class="fault">{fault}</small>}
    </div>
  )
}

function Review({ pending, rules, faultOf, onWritten, onClose }: ReviewProps & { onClose(): void }): VNode {
  const { sheaf } = useSession()
  const [progress, setProgress] = useState<Progress>()
  const all = [...pending.value.changes.values()]
  const items = [...all.filter(faultOf), ...all.filter((item) => !faultOf(item))]
  const { onSubmit, isBusy, failure } = useSubmit(async () => {
    try {
      await pending.save(sheaf, { onProgress: all.some(({ content }) => content) ? setProgress : undefined })
      onClose()
    } catch (error) {
      const count = error instanceof SheafError && pending.value.refusals?.size
      throw count ? new Error(`Nothing was saved: ${counted(count, 'change')} cannot be made.`) : error
    } finally {
      setProgress(undefined)
      onWritten()
    }
  })
  return (
    <Modal
      class="review"
      aria-label="Review changes"
      onCancel={(event) => isBusy && event.preventDefault()}
      // A second Escape closes even a busy dialog, and nothing may be edited during a save.
      onClose={({ target }: Event) =>
        isBusy && (target as Element).isConnected ? (target as HTMLDialogElement).showModal() : onClose()
      }
    >
      <form class="stack" onSubmit={onSubmit}>
        <h2>Review {counted(items.length, 'change')}</h2>
        <p class="muted">They are saved together, or not at all.</p>
        <div class="review-list">
          <ShowMore all={items} look="more">
            {(drawn) => (
              <ul class="rows">
                {drawn.map((item) => (
                  <li key={item.id}>
                    <span class={`badge ${item.isRemoved ? 'danger' : 'warning'}`}>{verbOf(item)}</span>
                    <Change item={item} rules={rules} fault={faultOf(item)} />
                    <IconButton
                      icon={X}
                      label={`Discard the change to ${item.name}`}
                      disabled={isBusy}
                      onClick={() => {
                        pending.discard((other) => other === item)
                        if (items.length === 1) onClose()
                      }}
                    />
                  </li>
                ))}
              </ul>
            )}
          </ShowMore>
        </div>
        {progress && <progress aria-label="Uploading" value={progress.loaded} max={progress.total} />}
        {failure}
        <div class="actions">
          <button type="button" class="button" disabled={isBusy} onClick={onClose}>
            Keep editing
          </button>
          <button type="submit" class="button primary" autofocus aria-disabled={isBusy}>
            {isBusy ? 'Saving…' : 'Save'}
          </button>
        </div>
      </form>
    </Modal>
  )
}

function SavedBar({ pending, saved, onWritten }: ReviewProps & { saved: Saved }): VNode {
  const { sheaf } = useSession()
  const dismiss = (): void => pending.set({ ...pending.value, saved: undefined })
  const versions = saved.map(
    ({ collection, version }) => `version ${version}${collection === pending.collection ? '' : ` of ${collection}`}`,
  )
  async function run(): Promise<void> {
    try {
      await revert(sheaf, saved)
      announce('Reverted.')
    } catch (error) {
      if (!(error instanceof SheafError && error.status === 412)) throw error
      announceFailure('Someone has saved since, so nothing was reverted. See the history.')
    }
    dismiss()
    onWritten()
  }
  return (
    <div class="pending-bar saved">
      <strong role="status">Saved as {versions.toReversed().join(' and ')}.</strong>
      <Action icon={Undo2} run={run}>
        Revert
      </Action>
      <IconButton icon={X} label="Dismiss" onClick={dismiss} />
    </div>
  )
}

/** What is waiting to be saved, or else what has just been. */
export function PendingBar(props: ReviewProps): VNode | null {
  const { pending, faultOf } = props
  const { history } = pending
  const { changes, saved } = pending.value
  const [isReviewing, setIsReviewing] = useState(false)
  if (saved?.length) return <SavedBar {...props} saved={saved} />
  if (!history.canUndo && !history.canRedo) return null
  const faulty = [...changes.values()].filter(faultOf).length
  const isEmpty = !changes.size
  return (
    <div class="pending-bar">
      <strong role="status">
        {isEmpty ? 'No pending changes' : counted(changes.size, 'pending change')}{' '}
        {faulty > 0 && <span class="badge danger">{counted(faulty, 'problem')}</span>}
      </strong>
      <IconButton icon={Undo2} label="Undo" aria-disabled={!history.canUndo} onClick={() => pending.step('undo')} />
      <IconButton icon={Redo2} label="Redo" aria-disabled={!history.canRedo} onClick={() => pending.step('redo')} />
      <button type="button" class="button" aria-disabled={isEmpty} onClick={() => isEmpty || pending.discard()}>
        Discard
      </button>
      <button type="button" class="button primary" aria-disabled={isEmpty} onClick={() => setIsReviewing(!isEmpty)}>
        Review and save
      </button>
      {isReviewing && <Review {...props} onClose={() => setIsReviewing(false)} />}
    </div>
  )
}
