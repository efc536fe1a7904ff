import { Inbox, RefreshCw } from 'lucide'
import type { VNode } from 'preact'
import type { StagedEditSummary } from '../../../client/index.js'
import { PAGE_SIZE, usePages, useWatch } from '../../loading.js'
import { Action } from '../../parts/controls.js'
import { Fold, formatChanges, Time } from '../../parts/data.js'
import { ask } from '../../parts/dialog.js'
import { Empty, focusHeading, Paged } from '../../parts/page.js'
import { announce } from '../../parts/toast.js'
import { useQuery } from '../../router.js'
import { useSession } from '../../session.js'
import { Changes } from './changes.js'
import type { TabProps } from './tab.js'

export function StagedTab({ collection, onVersion }: TabProps): VNode {
  const { id, version } = collection
  const { staged } = useSession().sheaf.collection(id)
  const [opened, open] = useQuery('edit')
  const edits = usePages(
    (sheaf, signal) => sheaf.collection(id).staged.list({ status: 'staged', limit: PAGE_SIZE }, { signal }),
    [id],
  )
  const reload = (): Promise<unknown> => Promise.all([edits.reload(), onVersion()])
  useWatch(id, version, reload)

  async function settle(question: Parameters<typeof ask>[0], outcome: string): Promise<void> {
    const isSettled = await ask(question)
    await reload()
    if (!isSettled) return
    announce(outcome)
    focusHeading()
  }
  function commit(edit: StagedEditSummary): Promise<void> {
    const text =
      edit.base === version
        ? 'This saves it as a new version.'
        : `It was made against version ${edit.base}, and is merged with what has been saved since.`
    const run = () => staged.commit(edit.id)
    return settle(
      { title: 'Commit this edit?', text, action: 'Commit edit', isDangerous: false, run },
      'Committed the edit.',
    )
  }
  function discard(edit: StagedEditSummary): Promise<void> {
    const text = 'The form that staged it will no longer be able to commit it. This cannot be undone.'
    const run = () => staged.discard(edit.id)
    return settle({ title: 'Discard this edit?', text, action: 'Discard edit', run }, 'Discarded the edit.')
  }

  function row(edit: StagedEditSummary): VNode {
    const isOpen = edit.id === opened
    const title = (
      <>
        <strong>{edit.keyName}</strong> <span class="muted">{formatChanges(edit.changes) || 'no change'}</span>
        <small>
          Against version {edit.base} · <Time at={edit.createdAt} /> · expires <Time at={edit.expiresAt} />
        </small>
      </>
    )
    return (
      <Fold key={edit.id} title={title} isOpen={isOpen} onToggle={() => open(isOpen ? '' : edit.id, { replace: true })}>
        <Changes collection={collection} label="Staged changes" from={edit.base} to={{ staged: edit.id }} />
        <div class="actions">
          <Action look="primary" run={() => commit(edit)}>
            Commit
          </Action>
          <Action look="danger" run={() => discard(edit)}>
            Discard
          </Action>
        </div>
      </Fold>
    )
  }

  return (
    <>
      <div class="toolbar spread">
        <p class="muted">Edits that forms have proposed. They change nothing until they are committed.</p>
        <Action icon={RefreshCw} run={reload}>
          Refresh
        </Action>
      </div>
      <Paged from={edits} empty={<Empty icon={Inbox} title="No edits are waiting" />}>
        {(items) => (
          <ol class="card rows" aria-label="Staged edits">
            {items.map(row)}
          </ol>
        )}
      </Paged>
    </>
  )
}
