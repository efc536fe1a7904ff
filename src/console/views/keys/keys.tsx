import { KeyRound, Plus } from 'lucide'
import type { VNode } from 'preact'
import type { Key } from '../../../client/index.js'
import { formatBytes } from '../../../editor/shared/format.js'
import { PAGE_SIZE, usePages } from '../../loading.js'
import { Action, Search, Tick } from '../../parts/controls.js'
import { ACTIONS_TITLE, type Column, Table, Time } from '../../parts/data.js'
import { ask } from '../../parts/dialog.js'
import { Empty, focusHeading, NoMatch, Page, Paged } from '../../parts/page.js'
import { announce } from '../../parts/toast.js'
import { useQuery } from '../../router.js'
import { useSession } from '../../session.js'
import { createKey } from './new-key.js'

const TONES = { read: 'neutral', stage: 'neutral', write: '', admin: 'warning' }

const COLUMNS: Column<Key>[] = [
  {
    title: 'Name',
    look: 'main',
    cell: ({ name, collections }) => (
      <>
        <strong>{name}</strong>
        <small>{collections ? collections.join(', ') || 'No collections' : 'All collections'}</small>
      </>
    ),
  },
  { title: 'Access', cell: ({ access }) => <span class={`badge status ${TONES[access]}`}>{access}</span> },
  {
    title: 'Quota',
    look: 'extra',
    cell: ({ quota, used }) => (quota === null ? 'No limit' : `${formatBytes(used)} of ${formatBytes(quota)}`),
  },
  {
    title: 'Records',
    look: 'extra',
    cell: ({ recordBytes, recordAllowance }) =>
      recordAllowance === null ? 'No limit' : `${formatBytes(recordBytes)} of ${formatBytes(recordAllowance)}`,
  },
  { title: 'Expires', look: 'extra', cell: ({ expiresAt }) => (expiresAt ? <Time at={expiresAt} /> : 'Never') },
]

export function KeysView(): VNode {
  const { sheaf } = useSession()
  const [q] = useQuery('q')
  const keys = usePages((sheaf, signal) => sheaf.keys.list({ q: q || undefined, limit: PAGE_SIZE }, { signal }), [q])
  async function revoke({ id, name }: Key): Promise<void> {
    const isRevoked = await ask({
      title: `Revoke “${name}”?`,
      text: 'It stops working at once, and its uploads and queued batches fail. This cannot be undone.',
      action: 'Revoke key',
      fields: <Tick name="revokeUrls">Also end the deletion URLs that it was given</Tick>,
      run: (data) => sheaf.keys.revoke(id, { revokeUrls: data.has('revokeUrls') }),
    })
    if (!isRevoked) return
    announce(`Revoked “${name}”.`)
    focusHeading()
    await keys.reload()
  }
  const actions: Column<Key> = {
    title: ACTIONS_TITLE,
    look: 'tight',
    cell: (key) => (
      <Action look="quiet" label={`Revoke ${key.name}`} run={() => revoke(key)}>
        Revoke
      </Action>
    ),
  }
  const none = (
    <Empty icon={KeyRound} title="No keys yet">
      Make one for each app or person. The server’s own admin key is not listed.
    </Empty>
  )
  return (
    <Page
      title="Keys"
      summary="Who may use this server, and for what."
      actions={
        <Action look="primary" icon={Plus} run={() => createKey(sheaf, keys.reload)}>
          New key
        </Action>
      }
    >
      <div class="toolbar">
        <Search label="Search keys" />
      </div>
      <Paged from={keys} empty={q ? <NoMatch /> : none}>
        {(rows) => <Table label="Keys" rows={rows} keyOf={({ id }) => id} columns={[...COLUMNS, actions]} />}
      </Paged>
    </Page>
  )
}
