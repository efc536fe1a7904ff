import { History as HistoryIcon, Tag as TagIcon, Undo2 } from 'lucide'
import type { VNode } from 'preact'
import { useRef } from 'preact/hooks'
import type { Version } from '../../../client/index.js'
import { PAGE_SIZE, useLoad, usePages, useWatch } from '../../loading.js'
import { Action } from '../../parts/controls.js'
import { Fold, formatChanges, Time } from '../../parts/data.js'
import { Empty, Paged } from '../../parts/page.js'
import { href, useQuery } from '../../router.js'
import { useSession } from '../../session.js'
import { Changes } from './changes.js'
import { revert } from './revert.js'
import type { TabProps } from './tab.js'
import { setTag } from './tags.js'

export function HistoryTab({ collection, onVersion }: TabProps): VNode {
  const { id } = collection
  const { sheaf, canWrite, isAdmin } = useSession()
  const [chosen, choose] = useQuery('version')
  const versions = usePages((sheaf, signal) => sheaf.collection(id).history({ limit: PAGE_SIZE }, { signal }), [id])
  const tags = useLoad((sheaf, signal) => sheaf.collection(id).tags.list({ limit: 1000 }, { signal }).all(), [id])
  const present = versions.value?.items[0]?.version
  // What is being read stays open while newer versions arrive.
  const first = useRef<number | undefined>(undefined)
  first.current ??= present
  const opened = Number(chosen || first.current)

  function reload(): void {
    void versions.reload()
    void onVersion()
  }
  useWatch(id, collection.version, reload)

  function row({ version, createdAt, keyName, changes, renamed, batch }: Version): VNode {
    const isOpen = version === opened
    const summary = formatChanges(changes, renamed ?? 0)
    const title = (
      <>
        <strong>Version {version}</strong> <span class="muted">{summary || 'created'}</span>{' '}
        {tags.value
          ?.filter((tag) => tag.version === version)
          .map(({ name }) => (
            <span key={name} class="badge neutral tag">
              {name}
            </span>
          ))}
        <small>
          {keyName} · <Time at={createdAt} />
        </small>
      </>
    )
    const aside = (
      <>
        {version === present && <span class="badge">Current</span>}
        {canWrite && version !== present && (
          <Action
            look="quiet compact"
            icon={Undo2}
            label={`Revert to version ${version}`}
            run={() => revert(sheaf, id, version, present).then(reload)}
          >
            <span>Revert</span>
          </Action>
        )}
        {canWrite && (
          <Action
            look="quiet square"
            icon={TagIcon}
            label={`Tag version ${version}`}
            run={() => setTag(sheaf, id, version).then(tags.reload)}
          />
        )}
      </>
    )
    const onToggle = (): void => choose(isOpen ? 'none' : String(version), { replace: true })
    return (
      <Fold key={version} {...{ title, aside, isOpen, onToggle }}>
        {summary ? (
          <Changes
            collection={collection}
            label={`Changes in version ${version}`}
            from={version - 1}
            to={{ version }}
          />
        ) : (
          <p class="muted">It began empty.</p>
        )}
        {batch && isAdmin && <a href={href('batches', batch)}>See its batch</a>}
      </Fold>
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
