import { Files as FilesIcon, Link, Link2Off, Trash2 } from 'lucide'
import type { VNode } from 'preact'
import { useLayoutEffect, useState } from 'preact/hooks'
import type { FileRecord } from '../../../client/index.js'
import { formatBytes } from '../../../editor/shared/format.js'
import { Thumbnail } from '../../../editor/shared/thumbnail.js'
import { PAGE_SIZE, usePages } from '../../loading.js'
import { Action, CopyButton, Filter, Search, Tick } from '../../parts/controls.js'
import { ACTIONS_TITLE, type Column, Table, Time } from '../../parts/data.js'
import { Empty, focusHeading, NoMatch, Page, Paged } from '../../parts/page.js'
import { href, useQuery } from '../../router.js'
import { useSession } from '../../session.js'
import { deleteFiles, mayChange } from './delete-files.js'
import { previewUrl } from './file.js'

const TYPES = {
  '': 'All types',
  'application/pdf': 'PDF',
  'audio/*': 'Audio',
  'image/*': 'Images',
  'text/*': 'Text',
  'video/*': 'Video',
}

const COLUMNS: Column<FileRecord>[] = [
  {
    title: 'Name',
    look: 'main',
    cell: (file) => (
      <div class="pictured">
        <Thumbnail
          name={file.name}
          type={file.type}
          size={file.size}
          source={previewUrl(file)}
          small={file.thumbnails?.small}
        />
        <div>
          <a href={href('files', file.id)}>{file.name || file.id}</a>{' '}
          {file.private && <span class="badge neutral">Private</span>}
          <small>
            {formatBytes(file.size)} · {file.type.split(';')[0]}
          </small>
        </div>
      </div>
    ),
  },
  { title: 'Uploaded', look: 'extra', cell: ({ createdAt }) => <Time at={createdAt} /> },
  {
    title: ACTIONS_TITLE,
    look: 'tight extra',
    cell: ({ name, url, deleteUrl }) => (
      <>
        <CopyButton look="quiet square" icon={Link} label={`Copy download URL of ${name}`} text={url} />
        {deleteUrl && (
          <CopyButton look="quiet square" icon={Link2Off} label={`Copy deletion URL of ${name}`} text={deleteUrl} />
        )}
      </>
    ),
  },
]

export function FilesView(): VNode {
  const session = useSession()
  const [q] = useQuery('q')
  const [type] = useQuery('type')
  const [linked, setLinked] = useQuery('linked')
  const isUnlinked = linked === 'false'
  const query = { q: q || undefined, type: type || undefined, linked: isUnlinked ? false : undefined, limit: PAGE_SIZE }
  const files = usePages((sheaf, signal) => sheaf.files.list(query, { signal }), [q, type, linked])
  const [ticked, setTicked] = useState<ReadonlySet<string>>(new Set())
  useLayoutEffect(() => setTicked(new Set()), [q, type, linked])
  const shown = files.value?.items ?? []
  const selected = shown.filter(({ id }) => ticked.has(id))

  function toggle(id: string): void {
    const next = new Set(ticked)
    if (!next.delete(id)) next.add(id)
    setTicked(next)
  }
  const ticks: Column<FileRecord> = {
    look: 'tight',
    title: (
      <input
        type="checkbox"
        aria-label="Select all shown"
        checked={selected.length === shown.length}
        indeterminate={selected.length > 0 && selected.length < shown.length}
        onChange={({ currentTarget }) => setTicked(new Set(currentTarget.checked ? shown.map(({ id }) => id) : []))}
      />
    ),
    cell: ({ id, name }) => (
      <input type="checkbox" aria-label={`Select ${name}`} checked={ticked.has(id)} onChange={() => toggle(id)} />
    ),
  }
  async function remove(): Promise<void> {
    if (!(await deleteFiles(session.sheaf, selected))) return
    await files.reload()
    focusHeading()
  }
  const none = (
    <Empty icon={FilesIcon} title="No files yet">
      Add some to a collection, or upload them through the API.
    </Empty>
  )
  return (
    <Page title="Files" summary="Every upload, newest first.">
      <div class="toolbar">
        <Search label="Search files" />
        <Filter name="type" label="Type" options={TYPES} />
        <Tick checked={isUnlinked} onChange={() => setLinked(isUnlinked ? '' : 'false')}>
          Unlinked only
        </Tick>
      </div>
      <Paged from={files} empty={q || type || isUnlinked ? <NoMatch /> : none}>
        {(rows) => <Table label="Files" rows={rows} keyOf={({ id }) => id} columns={[ticks, ...COLUMNS]} />}
      </Paged>
      {selected.length > 0 && (
        <div class="card selection">
          <strong>{selected.length.toLocaleString()} selected</strong>
          <CopyButton text={selected.map(({ url }) => url).join('\n')}>Copy URLs</CopyButton>
          {selected.every((file) => mayChange(session, file)) && (
            <Action look="danger" icon={Trash2} label="Delete selected" run={remove}>
              Delete
            </Action>
          )}
        </div>
      )}
    </Page>
  )
}
