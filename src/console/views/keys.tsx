import { KeyRound, Lock, Plus } from 'lucide'
import type { VNode } from 'preact'
import type { Key } from '../../client/index.js'
import { formatBytes } from '../../editor/shared/format.js'
import { PAGE_SIZE, usePages } from '../loading.js'
import { Action } from '../parts/controls.js'
import { ACTIONS_TITLE, type Column, Table, Time } from '../parts/data.js'
import { ask } from '../parts/dialog.js'
import { Empty, Page, Paged } from '../parts/page.js'
import { announce } from '../parts/toast.js'
import { useSession } from '../session.js'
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
  { title: 'Expires', look: 'extra', cell: ({ expiresAt }) => (expiresAt ? <Time at={expiresAt} /> : 'Never') },
]

function KeyList(): VNode {
  const { sheaf } = useSession()
  const keys = usePages((sheaf, signal) => sheaf.keys.list({ limit: PAGE_SIZE }, { signal }), [])
  async function revoke({ id, name }: Key): Promise<void> {
    const isRevoked = await ask({
      title: `Revoke “${name}”?`,
      text: 'It stops working at once, and its uploads and queued batches fail. This cannot be undone.',
      action: 'Revoke key',
      fields: (
        <label class="check">
          <input type="checkbox" name="revokeUrls" /> Also end the deletion URLs that it was given
        </label>
      ),
      run: (data) => sheaf.keys.revoke(id, { revokeUrls: data.has('revokeUrls') }),
    })
    if (!isRevoked) return
    announce(`Revoked “${name}”.`)
    // The button that had the focus goes with its row.
    document.querySelector('h1')?.focus()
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
      <Paged from={keys} empty={none}>
        {(rows) => <Table label="Keys" rows={rows} keyOf={({ id }) => id} columns={[...COLUMNS, actions]} />}
      </Paged>
    </Page>
  )
}

export function KeysView(): VNode {
  if (useSession().isAdmin) return <KeyList />
  return (
    <Page title="Keys">
      <Empty icon={Lock} title="Only an admin can manage keys">
        Sign in with an admin key to see them.
      </Empty>
    </Page>
  )
}
