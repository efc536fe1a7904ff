import { Files as FilesIcon, KeyRound, Layers, Library, LogOut, SearchX } from 'lucide'
import type { VNode } from 'preact'
import { useEffect } from 'preact/hooks'
import { Icon } from '../editor/shared/icon.js'
import { Action } from './parts/controls.js'
import { Questions, question } from './parts/dialog.js'
import { Empty, Page } from './parts/page.js'
import { Toast } from './parts/toast.js'
import { href, mayLeave, place, segmentsOf } from './router.js'
import { type Session, session, signOut } from './session.js'
import { useStore } from './store.js'
import { BatchView } from './views/batch.js'
import { BatchesView } from './views/batches.js'
import { CollectionView } from './views/collection.js'
import { CollectionsView } from './views/collections.js'
import { FileView } from './views/file.js'
import { FilesView } from './views/files.js'
import { KeysView } from './views/keys.js'
import { SignIn } from './views/sign-in.js'

const SECTIONS = [
  { path: 'collections', label: 'Collections', icon: Library },
  { path: 'files', label: 'Files', icon: FilesIcon },
  { path: 'batches', label: 'Batches', icon: Layers },
  { path: 'keys', label: 'Keys', icon: KeyRound, needsAdmin: true },
]

function viewAt([section, id, ...rest]: string[]): VNode {
  const part = rest.join('/')
  if (section === 'collections' && id && (!part || part === 'history'))
    return <CollectionView key={id} id={id} showsHistory={Boolean(part)} />
  if (section === 'collections' && !id) return <CollectionsView />
  if (section === 'files' && !part) return id ? <FileView key={id} id={id} /> : <FilesView />
  if (section === 'batches' && !part) return id ? <BatchView key={id} id={id} /> : <BatchesView />
  if (section === 'keys' && !id) return <KeysView />
  return (
    <Page title="Not found" parent="Collections">
      <Empty icon={SearchX} title="The console has no such page">
        Check the address.
      </Empty>
    </Page>
  )
}

function Shell({ isAdmin, hasLapsed }: Session): VNode {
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
          {SECTIONS.filter(({ needsAdmin }) => isAdmin || !needsAdmin).map(({ path, label, icon }) => (
            <a key={path} href={href(path)} aria-current={segments[0] === path ? 'page' : undefined}>
              <Icon of={icon} /> {label}
            </a>
          ))}
        </nav>
        <Action look="quiet" icon={LogOut} run={async () => (await mayLeave()) && signOut()}>
          Sign out
        </Action>
      </header>
      <main>{viewAt(segments)}</main>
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
