import { Library, Plus } from 'lucide'
import type { VNode } from 'preact'
import type { Collection, Sheaf } from '../../../client/index.js'
import { formatBytes } from '../../../editor/shared/format.js'
import { PAGE_SIZE, usePages } from '../../loading.js'
import { Action, Field, Search } from '../../parts/controls.js'
import { type Column, Table, Time } from '../../parts/data.js'
import { ask } from '../../parts/dialog.js'
import { Empty, NoMatch, Page, Paged } from '../../parts/page.js'
import { go, href, useQuery } from '../../router.js'
import { useSession } from '../../session.js'

const COLUMNS: Column<Collection>[] = [
  {
    title: 'Name',
    look: 'main',
    cell: ({ id, name }) => (
      <>
        <a href={href('collections', id, 'browse')}>{name || id}</a>
        {name !== id && <small>{id}</small>}
      </>
    ),
  },
  { title: 'Files', look: 'number', cell: ({ count }) => count.toLocaleString() },
  { title: 'Size', look: 'number', cell: ({ size }) => formatBytes(size) },
  { title: 'Version', look: 'number extra', cell: ({ version }) => version },
  { title: 'Changed', look: 'extra', cell: ({ updatedAt }) => <Time at={updatedAt} /> },
]

async function create(sheaf: Sheaf): Promise<void> {
  let id = ''
  const isCreated = await ask({
    title: 'New collection',
    text: 'An ordered list of files, with a history of every change.',
    action: 'Create',
    isDangerous: false,
    fields: (
      <>
        <Field label="Name">
          <input class="input" name="name" required autocomplete="off" />
        </Field>
        <Field
          label="Id"
          hint="For URLs: letters, digits, dots, dashes and underscores. Left empty, it is made for you."
        >
          <input class="input" name="slug" pattern="[A-Za-z0-9][A-Za-z0-9._\-]*" maxLength={128} autocomplete="off" />
        </Field>
      </>
    ),
    async run(data) {
      const input = { name: String(data.get('name')), id: String(data.get('slug')) || undefined }
      id = (await sheaf.collections.create(input)).id
    },
  })
  if (isCreated) go(href('collections', id))
}

export function CollectionsView(): VNode {
  const { sheaf, canManage } = useSession()
  const [q] = useQuery('q')
  const collections = usePages(
    (sheaf, signal) => sheaf.collections.list({ q: q || undefined, limit: PAGE_SIZE }, { signal }),
    [q],
  )
  const none = (
    <Empty icon={Library} title="No collections yet">
      {canManage ? 'Create one, and drop files into it.' : 'Your key sees none.'}
    </Empty>
  )
  return (
    <Page
      title="Collections"
      summary="Ordered lists of files, each with its history."
      actions={
        canManage && (
          <Action look="primary" icon={Plus} run={() => create(sheaf)}>
            New collection
          </Action>
        )
      }
    >
      <div class="toolbar">
        <Search label="Search collections" />
      </div>
      <Paged from={collections} empty={q ? <NoMatch /> : none}>
        {(rows) => <Table label="Collections" rows={rows} keyOf={({ id }) => id} columns={COLUMNS} />}
      </Paged>
    </Page>
  )
}
