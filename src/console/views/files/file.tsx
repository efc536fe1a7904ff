import { ExternalLink, File as FileIcon, Pencil, Trash2 } from 'lucide'
import type { VNode } from 'preact'
import type { FileRecord } from '../../../client/index.js'
import { formatBytes } from '../../../editor/shared/format.js'
import { Icon } from '../../../editor/shared/icon.js'
import { useLoad, usePages } from '../../loading.js'
import { ContentPreview } from '../../parts/content-preview.js'
import { Action, CopyField } from '../../parts/controls.js'
import { Facts, Time } from '../../parts/data.js'
import { Empty, Loaded, Page, Paged } from '../../parts/page.js'
import { go, href } from '../../router.js'
import { useSession } from '../../session.js'
import { deleteFiles, mayChange } from './delete-files.js'
import { editFile } from './edit-file.js'

/** None for a file with a limit on downloads: a preview would use one up, and could delete it. */
export const previewUrl = ({ url, remainingDownloads }: FileRecord): string | undefined =>
  remainingDownloads === null ? url : undefined

function FilePreview({ file }: { file: FileRecord }): VNode {
  const { name, type, size, thumbnails } = file
  const source = previewUrl(file)
  if (!source)
    return (
      <Empty icon={FileIcon} title="No preview">
        A preview would use up one of its downloads.
      </Empty>
    )
  return (
    <div class="card file-preview">
      <ContentPreview key={source} file={file.id} {...{ name, type, size, source }} small={thumbnails?.large} />
    </div>
  )
}

function Links({ id }: { id: string }): VNode {
  const links = usePages((sheaf, signal) => sheaf.files.links(id, { signal }), [id])
  return (
    <Paged from={links} empty={<p class="card padded muted">No collection that you can see links this file.</p>}>
      {(items) => (
        <ul class="card rows">
          {items.map(({ collection, name }) => (
            <li key={`${collection}/${name}`} class="padded">
              <a href={href('collections', collection, 'browse')}>{collection}</a> <span class="muted">as</span> {name}
            </li>
          ))}
        </ul>
      )}
    </Paged>
  )
}

function Details({ file }: { file: FileRecord }): VNode {
  return (
    <div class="card padded stack">
      <Facts
        of={{
          Uploaded: <Time at={file.createdAt} />,
          Access: file.private ? 'A key, or a signed URL' : 'Anyone with the URL',
          Kept: file.temporary ? 'While a link or history names it' : !file.expiresAt && 'Until it is deleted',
          Expires: file.expiresAt && <Time at={file.expiresAt} />,
          'Downloads left': file.remainingDownloads?.toLocaleString(),
          Id: <span class="code">{file.id}</span>,
          'SHA-256': <span class="code">{file.sha256}</span>,
        }}
      />
      <CopyField label="Download URL" text={file.url} />
      {file.deleteUrl && <CopyField label="Deletion URL" text={file.deleteUrl} />}
    </div>
  )
}

export function FileView({ id }: { id: string }): VNode {
  const session = useSession()
  const { sheaf } = session
  const record = useLoad((sheaf, signal) => sheaf.files.get(id, { signal }), [id])
  const file = record.value
  const actions = file && (
    <>
      <a class="button" href={file.url} target="_blank" rel="noreferrer">
        <Icon of={ExternalLink} /> Open
      </a>
      {mayChange(session, file) && (
        <>
          <Action icon={Pencil} run={() => editFile(sheaf, file).then(record.reload)}>
            Edit
          </Action>
          <Action
            look="danger"
            icon={Trash2}
            run={async () => (await deleteFiles(sheaf, [file])) && go(href('files'), { replace: true })}
          >
            Delete
          </Action>
        </>
      )}
    </>
  )
  return (
    <Page
      title={file?.name || 'File'}
      parent="Files"
      summary={file && `${formatBytes(file.size)} · ${file.type}`}
      actions={actions}
    >
      <Loaded from={record}>
        {(loaded) => (
          <div class="columns">
            <div class="stack">
              <FilePreview file={loaded} />
              <h2>Linked in</h2>
              <Links id={id} />
            </div>
            <Details file={loaded} />
          </div>
        )}
      </Loaded>
    </Page>
  )
}
