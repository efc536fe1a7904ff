import { ChevronDown, ChevronRight, History as HistoryIcon, Undo2 } from 'lucide'
import type { VNode } from 'preact'
import { useRef } from 'preact/hooks'
import { SheafError, type Version } from '../../client/index.js'
import { Icon } from '../../editor/shared/icon.js'
import { PAGE_SIZE, usePages, useWatch } from '../loading.js'
import { Action } from '../parts/controls.js'
import { formatChanges, Time } from '../parts/data.js'
import { ask } from '../parts/dialog.js'
import { Empty, Paged } from '../parts/page.js'
import { announce } from '../parts/toast.js'
import { useQuery } from '../router.js'
import { useSession } from '../session.js'
import { VersionChanges } from './version-changes.js'

export function History({ id, since, onVersion }: { id: string; since: number; onVersion(): void }): VNode {
  const { sheaf } = useSession()
  const [chosen, choose] = useQuery('version')
  const versions = usePages((sheaf, signal) => sheaf.collection(id).history({ limit: PAGE_SIZE }, { signal }), [id])
  const present = versions.value?.items[0]?.version
  // What is being read stays open while newer versions arrive.
  const first = useRef<number | undefined>(undefined)
  first.current ??= present
  const opened = Number(chosen || first.current)

  function reload(): void {
    void versions.reload()
    onVersion()
  }
  useWatch(id, since, reload)

  async function revert(to: number): Promise<void> {
    const isReverted = await ask({
      title: `Revert to version ${to}?`,
      text: `This saves a new version that equals version ${to}. The versions since then stay in the history.`,
      action: 'Revert',
      isDangerous: false,
      run: () =>
        sheaf
          .collection(id)
          .revert(to, { ifMatch: present })
          .catch((error) => {
            if (!(error instanceof SheafError && error.status === 412)) throw error
            throw new Error('Someone has just saved a newer version, so nothing was reverted. Look at it first.')
          }),
    })
    reload()
    if (isReverted) announce(`Reverted to version ${to}.`)
  }

  function row({ version, createdAt, keyName, changes, batch }: Version): VNode {
    const isOpen = version === opened
    // It counts a rename as one removed and one added, so it gives way to the differences.
    const summary = formatChanges(changes)
    return (
      <li key={version}>
        <div class="version">
          <button
            type="button"
            aria-expanded={isOpen}
            onClick={() => choose(isOpen ? 'none' : String(version), { replace: true })}
          >
            <Icon of={isOpen ? ChevronDown : ChevronRight} />
            <span>
              <strong>Version {version}</strong> <span class="muted">{summary ? !isOpen && summary : 'created'}</span>
              <small>
                {keyName} · <Time at={createdAt} />
              </small>
            </span>
          </button>
          {version === present ? (
            <span class="badge">Current</span>
          ) : (
            <Action look="quiet" icon={Undo2} label={`Revert to version ${version}`} run={() => revert(version)}>
              Revert
            </Action>
          )}
        </div>
        {isOpen && (
          <div class="version-body">
            {summary ? (
              <VersionChanges id={id} version={version} batch={batch} />
            ) : (
              <p class="muted">It began empty.</p>
            )}
          </div>
        )}
      </li>
    )
  }

  return (
    <Paged from={versions} empty={<Empty icon={HistoryIcon} title="No versions are kept" />}>
      {(items) => (
        <ol class="card rows" aria-label="Versions">
          {items.map(row)}
        </ol>
      )}
    </Paged>
  )
}
