import { Download, Trash2 } from 'lucide'
import { h, type VNode } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'
import { SheafError } from '../../client/index.js'
import { counted } from '../../common/counted.js'
import type { SheafEditor } from '../../editor/element.js'
import { formatBytes } from '../../editor/shared/format.js'
import { useLoad } from '../loading.js'
import { Action } from '../parts/controls.js'
import { ask } from '../parts/dialog.js'
import { Loaded, Page } from '../parts/page.js'
import { announce } from '../parts/toast.js'
import { go, href, unsaved } from '../router.js'
import { saveArchive } from '../save-archive.js'
import { API_URL, lapse, session, useSession } from '../session.js'
import { History } from './history.js'

function Editor({ id, onVersion }: { id: string; onVersion(): void }): VNode {
  const { hasLapsed } = useSession()
  const element = useRef<SheafEditor>(null)
  useLayoutEffect(() => {
    const editor = element.current as SheafEditor
    editor.apiKey = () => session.value?.key ?? ''
    unsaved.exists = () => editor.isConnected && editor.dirty
    unsaved.discard = () => editor.reload()
    editor.addEventListener('sheaf-load', onVersion)
    editor.addEventListener('sheaf-change', () => editor.dirty || onVersion())
    editor.addEventListener('sheaf-error', (event) => {
      const { error } = event.detail
      if (error instanceof SheafError && error.status === 401) lapse()
    })
  }, [])
  return h('sheaf-editor', {
    ref: element,
    url: API_URL,
    collection: id,
    live: hasLapsed ? undefined : '',
  }) as VNode
}

export function CollectionView({ id, showsHistory }: { id: string; showsHistory: boolean }): VNode {
  const { sheaf } = useSession()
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
      part={showsHistory ? 'History' : undefined}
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
            <Action look="danger" icon={Trash2} run={remove}>
              Delete
            </Action>
          </>
        )
      }
    >
      <Loaded from={record}>
        {({ version }) => (
          <>
            <nav class="tabs" aria-label="Collection">
              <a href={href('collections', id)} aria-current={showsHistory ? undefined : 'page'}>
                Edit
              </a>
              <a href={href('collections', id, 'history')} aria-current={showsHistory ? 'page' : undefined}>
                History
              </a>
            </nav>
            {showsHistory ? (
              <History id={id} since={version} onVersion={record.reload} />
            ) : (
              <Editor id={id} onVersion={record.reload} />
            )}
          </>
        )}
      </Loaded>
    </Page>
  )
}
