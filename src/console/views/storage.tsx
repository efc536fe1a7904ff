import { HardDrive, RefreshCw } from 'lucide'
import type { ComponentChildren, VNode } from 'preact'
import type { Stats } from '../../client/index.js'
import { counted } from '../../common/counted.js'
import { formatBytes } from '../../editor/shared/format.js'
import { useLoad } from '../loading.js'
import { Action } from '../parts/controls.js'
import { Empty, Loaded, Page } from '../parts/page.js'
import { href } from '../router.js'

function Figure({ title, bytes, children }: { title: string; bytes: number; children: ComponentChildren }): VNode {
  return (
    <section class="card padded figure" aria-label={title}>
      <h2>{title}</h2>
      <strong>{formatBytes(bytes)}</strong>
      <p class="muted">{children}</p>
    </section>
  )
}

function Shares({ fileBytes, storedBytes, savedBytes, unlinkedBytes }: Stats): VNode {
  const shares = Object.entries({ linked: storedBytes - unlinkedBytes, unlinked: unlinkedBytes, saved: savedBytes })
  const percent = (bytes: number): string => (bytes / fileBytes).toLocaleString(undefined, { style: 'percent' })
  return (
    <section class="card padded stack">
      <h2>Of {formatBytes(fileBytes)} in files</h2>
      <div class="shares" aria-hidden="true">
        {shares.map(([name, bytes]) => bytes > 0 && <span key={name} class={name} style={{ flex: bytes }} />)}
      </div>
      <ul class="legend">
        {shares.map(([name, bytes]) => (
          <li key={name}>
            <span class={name} /> {percent(bytes)} {name}
          </li>
        ))}
      </ul>
    </section>
  )
}

function Figures(stats: Stats): VNode {
  return (
    <>
      <div class="figures">
        <Figure title="Used" bytes={stats.storedBytes}>
          <a href={href('files')}>{counted(stats.files, 'file')}</a>, with {counted(stats.links, 'link')} in{' '}
          <a href={href('collections')}>{counted(stats.collections, 'collection')}</a>.
        </Figure>
        <Figure title="Saved by sharing" bytes={stats.savedBytes}>
          Equal bytes are kept once, however many files have them.
        </Figure>
        <Figure title="Unlinked" bytes={stats.unlinkedBytes}>
          What deleting the <a href={`${href('files')}?linked=false`}>{counted(stats.unlinkedFiles, 'file')}</a> in no
          collection or tag would free.
        </Figure>
      </div>
      {stats.fileBytes > 0 && <Shares {...stats} />}
    </>
  )
}

export function StorageView(): VNode {
  const stats = useLoad((sheaf, signal) => sheaf.stats({ signal }), [])
  const none = (
    <Empty icon={HardDrive} title="Nothing is stored yet">
      Add files to a collection, or upload them through the API.
    </Empty>
  )
  return (
    <Page
      title="Storage"
      summary="What this server’s files take."
      actions={
        <Action icon={RefreshCw} run={stats.reload}>
          Count again
        </Action>
      }
    >
      <Loaded from={stats}>{(loaded) => (loaded.files ? <Figures {...loaded} /> : none)}</Loaded>
    </Page>
  )
}
