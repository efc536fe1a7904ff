import { FolderTree } from 'lucide'
import { h, type VNode } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { SheafError } from '../../../client/index.js'
import { counted } from '../../../common/counted.js'
import type { SheafEditor } from '../../../editor/element.js'
import { Action } from '../../parts/controls.js'
import { Empty } from '../../parts/page.js'
import { href, unsaved } from '../../router.js'
import { API_URL, lapse, session, useSession } from '../../session.js'
import { isLarge, type TabProps } from './tab.js'

function Editor({ id, onVersion }: { id: string; onVersion(): void }): VNode {
  const { hasLapsed, canWrite } = useSession()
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
    disabled: !canWrite,
    live: hasLapsed ? undefined : '',
  }) as VNode
}

export function EditTab({ collection, onVersion }: TabProps): VNode {
  // Decided once, so that a collection which grows does not take the editor from under its edits.
  const [isWanted, setIsWanted] = useState(!isLarge(collection))
  if (isWanted) return <Editor id={collection.id} onVersion={onVersion} />
  const actions = (
    <>
      <a class="button primary" href={href('collections', collection.id, 'browse')}>
        Browse it
      </a>
      <Action run={() => setIsWanted(true)}>Load it anyway</Action>
    </>
  )
  return (
    <Empty icon={FolderTree} title="This collection is large" actions={actions}>
      The editor would load all {counted(collection.count, 'link')}. Browsing loads one folder at a time.
    </Empty>
  )
}
