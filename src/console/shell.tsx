import {
  Files as FilesIcon,
  HardDrive,
  type IconNode,
  KeyRound,
  Layers,
  Library,
  LogOut,
  SearchX,
  Webhook,
} from 'lucide'
import type { FunctionComponent, VNode } from 'preact'
import { useEffect } from 'preact/hooks'
import { counted } from '../common/counted.js'
import { Icon } from '../editor/shared/icon.js'
import { Action } from './parts/controls.js'
import { Questions, question } from './parts/dialog.js'
import { Empty, Page, Restricted } from './parts/page.js'
import { Toast } from './parts/toast.js'
import { href, mayLeave, place, segmentsOf } from './router.js'
import { type Session, session, signOut } from './session.js'
import { useStore } from './store.js'
import { BatchView } from './views/batches/batch.js'
import { BatchesView } from './views/batches/batches.js'
import { CollectionView, isTab } from './views/collections/collection.js'
import { CollectionsView } from './views/collections/collections.js'
import { FileView } from './views/files/file.js'
import { FilesView } from './views/files/files.js'
import { KeysView } from './views/keys/keys.js'
import { SignIn } from './views/sign-in.js'
import { StorageView } from './views/storage.js'
import { WebhookView } from './views/webhooks/webhook.js'
import { WebhooksView } from './views/webhooks/webhooks.js'

interface Section {
  path: string
  label: string
  icon: IconNode
  /** What only an admin can do here. */
  adminsOnly?: string
  All: FunctionComponent
  One?: FunctionComponent<{ id: string }>
}

const SECTIONS: Section[] = [
  { path: 'collections', label: 'Collections', icon: Library, All: CollectionsView },
  { path: 'files', label: 'Files', icon: FilesIcon, All: FilesView, One: FileView },
  { path: 'batches', label: 'Batches', icon: Layers, All: BatchesView, One: BatchView },
  { path: 'storage', label: 'Storage', icon: HardDrive, adminsOnly: 'see what is stored', All: StorageView },
  {
    path: 'webhooks',
    label: 'Webhooks',
    icon: Webhook,
    adminsOnly: 'manage webhooks',
    All: WebhooksView,
    One: WebhookView,
  },
  { path: 'keys', label: 'Keys', icon: KeyRound, adminsOnly: 'manage keys', All: KeysView },
]

function viewAt([first, id, ...rest]: string[], isAdmin: boolean): VNode {
  const part = rest.join('/')
  const { label = '', adminsOnly, All, One } = SECTIONS.find(({ path }) => path === first) ?? {}
  if (adminsOnly && !isAdmin)
    return (
      <Page key={label} title={label}>
        <Restricted title={`Only an admin can ${adminsOnly}`} needs="an admin key" />
      </Page>
    )
  if (first === 'collections' && id && isTab(part)) return <CollectionView key={id} id={id} tab={part} />
  if (All && !id) return <All />
  if (One && id && !part) return <One key={id} id={id} />
  return (
    <Page title="Not found" parent="Collections">
      <Empty icon={SearchX} title="The console has no such page">
        Check the address.
      </Empty>
    </Page>
  )
}

function Shell({ self, isAdmin, hasLapsed }: Session): VNode {
  const url = useStore(place)
  const segments = segmentsOf(url)
  // A question is about the view that asked it.
  useEffect(() => () => question.value?.answer(false), [url.pathname, hasLapsed])
  return (
    <div class="shell" hidden={hasLapsed}>
      <header class="sidebar">
        <span class="brand">
          <img src={href('icon.svg')} alt="" /> Sheaf
        </span>
        <nav aria-label="Sections">
          {SECTIONS.filter(({ adminsOnly }) => isAdmin || !adminsOnly).map(({ path, label, icon }) => (
            <a key={path} href={href(path)} aria-current={segments[0] === path ? 'page' : undefined}>
              <Icon of={icon} /> {label}
            </a>
          ))}
        </nav>
        <p class="signed-in">
          <strong>{self.name}</strong>
          <small>
            {self.access} access{self.collections && ` to ${counted(self.collections.length, 'collection')}`}
          </small>
        </p>
        <Action look="quiet" icon={LogOut} run={async () => (await mayLeave()) && signOut()}>
          Sign out
        </Action>
      </header>
      <main>{viewAt(segments, isAdmin)}</main>
    </div>
  )
}

export function App(): VNode {
  const current = useStore(session)
  return (
    <>
      {(!current || current.hasLapsed) && <SignIn hasLapsed={Boolean(current)} />}
      {current && <Shell {...current} />}
      <Questions />
      <Toast />
    </>
  )
}
