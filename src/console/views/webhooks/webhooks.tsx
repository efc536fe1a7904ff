import { Plus, Webhook as WebhookIcon } from 'lucide'
import type { VNode } from 'preact'
import type { Webhook } from '../../../client/index.js'
import { PAGE_SIZE, usePages } from '../../loading.js'
import { Action } from '../../parts/controls.js'
import { type Column, Table, Time } from '../../parts/data.js'
import { Empty, Page, Paged } from '../../parts/page.js'
import { href } from '../../router.js'
import { useSession } from '../../session.js'
import { createWebhook } from './webhook-form.js'

export function WebhookStatus({ enabled, disabledBy }: Webhook): VNode {
  if (enabled) return <span class="badge">Enabled</span>
  return <span class={`badge ${disabledBy === 'admin' ? 'neutral' : 'warning'}`}>Disabled</span>
}

const COLUMNS: Column<Webhook>[] = [
  {
    title: 'URL',
    look: 'main',
    cell: ({ id, url, events, collections }) => (
      <>
        <a href={href('webhooks', id)}>{url}</a>
        <small>
          {events?.join(', ') ?? 'All events'} · {collections?.join(', ') ?? 'all collections'}
        </small>
      </>
    ),
  },
  { title: 'Status', cell: (webhook) => <WebhookStatus {...webhook} /> },
  { title: 'Created', look: 'extra', cell: ({ createdAt }) => <Time at={createdAt} /> },
]

export function WebhooksView(): VNode {
  const { sheaf } = useSession()
  const webhooks = usePages((sheaf, signal) => sheaf.webhooks.list({ limit: PAGE_SIZE }, { signal }), [])
  const none = (
    <Empty icon={WebhookIcon} title="No webhooks yet">
      Make one to tell another service when a collection or a file changes.
    </Empty>
  )
  return (
    <Page
      title="Webhooks"
      summary="Who is told of changes, and whether they heard."
      actions={
        <Action look="primary" icon={Plus} run={() => createWebhook(sheaf, webhooks.reload)}>
          New webhook
        </Action>
      }
    >
      <Paged from={webhooks} empty={none}>
        {(rows) => <Table label="Webhooks" rows={rows} keyOf={({ id }) => id} columns={COLUMNS} />}
      </Paged>
    </Page>
  )
}
