import { Download, Trash2 } from 'lucide'
import type { FunctionComponent, VNode } from 'preact'
import { counted } from '../../../common/counted.js'
import { formatBytes } from '../../../editor/shared/format.js'
import { Browser } from '../../browse/browser.js'
import { useLoad } from '../../loading.js'
import { Action } from '../../parts/controls.js'
import { ask } from '../../parts/dialog.js'
import { Loaded, Page, Restricted } from '../../parts/page.js'
import { announce } from '../../parts/toast.js'
import { go, href } from '../../router.js'
import { useSession } from '../../session.js'
import { SettingsTab } from '../settings/settings.js'
import { EditTab } from './editor.js'
import { HistoryTab } from './history.js'
import { saveArchive } from './save-archive.js'
import { StagedTab } from './staged.js'
import type { TabProps } from './tab.js'
import { TagsTab } from './tags.js'

const NEEDS = { canWrite: 'a key that can write', canManage: 'a key that can write to all collections' }

interface Tab {
  label: string
  View: FunctionComponent<TabProps>
  needs?: keyof typeof NEEDS
}

const TABS = new Map<string, Tab>([
  ['browse', { label: 'Browse', View: Browser }],
  ['', { label: 'Edit', View: EditTab }],
  ['history', { label: 'History', View: HistoryTab }],
  ['tags', { label: 'Tags', View: TagsTab }],
  ['staged', { label: 'Staged', View: StagedTab, needs: 'canWrite' }],
  ['settings', { label: 'Settings', View: SettingsTab, needs: 'canManage' }],
])

export const isTab = (path: string): boolean => TABS.has(path)

function Tabs({ id, tab }: { id: string; tab: string }): VNode {
  const session = useSession()
  return (
    <nav class="tabs" aria-label="Collection">
      {[...TABS]
        .filter(([, { needs }]) => !needs || session[needs])
        .map(([path, { label }]) => (
          <a
            key={path}
            href={path ? href('collections', id, path) : href('collections', id)}
            aria-current={path === tab ? 'page' : undefined}
          >
            {path || session.canWrite ? label : 'List'}
          </a>
        ))}
    </nav>
  )
}

export function CollectionView({ id, tab }: { id: string; tab: string }): VNode {
  const session = useSession()
  const { sheaf, canManage } = session
  const { label, View, needs } = TABS.get(tab) as Tab
  const record = useLoad((sheaf, signal) => sheaf.collection(id).get({ signal }), [id])
  const { value } = record

  async function remove(): Promise<void> {
    const { name, count, version } = await sheaf.collection(id).get()
    const isDeleted = await ask({
      title: `Delete “${name}”?`,
      text: `Its ${counted(count, 'link')} and all its history go with it. This cannot be undone.`,
      action: 'Delete collection',
      run: () => sheaf.collection(id).delete({ ifMatch: version }),
    })
    if (!isDeleted) return
    announce(`Deleted “${name}”.`)
    go(href('collections'), { replace: true })
  }

  return (
    <Page
      title={value?.name || id}
      part={tab ? label : undefined}
      parent="Collections"
      summary={
        value && `${id} · ${counted(value.count, 'file')} · ${formatBytes(value.size)} · version ${value.version}`
      }
      actions={
        value && (
          <>
            <Action icon={Download} run={() => saveArchive(sheaf, value)}>
              Download zip
            </Action>
            {canManage && (
              <Action look="danger" icon={Trash2} run={remove}>
                Delete
              </Action>
            )}
          </>
        )
      }
    >
      <Loaded from={record}>
        {(collection) => (
          <>
            <Tabs id={id} tab={tab} />
            {needs && !session[needs] ? (
              <Restricted title="Your key cannot use this" needs={NEEDS[needs]} />
            ) : (
              <View collection={collection} onVersion={record.reload} />
            )}
          </>
        )}
      </Loaded>
    </Page>
  )
}
