import { Pause, Pencil, Play, Trash2 } from 'lucide'
import type { VNode } from 'preact'
import type { Webhook } from '../../../client/index.js'
import { useLoad } from '../../loading.js'
import { Action } from '../../parts/controls.js'
import { Facts, Time } from '../../parts/data.js'
import { ask } from '../../parts/dialog.js'
import { Loaded, Page } from '../../parts/page.js'
import { announce } from '../../parts/toast.js'
import { go, href } from '../../router.js'
import { useSession } from '../../session.js'
import { Deliveries } from './deliveries.js'
import { editWebhook } from './webhook-form.js'
import { WebhookStatus } from './webhooks.js'

const DISABLED_BY = {
  admin: 'An admin disabled it.',
  receiver: 'Its receiver answered 410 Gone, which disabled it.',
  restore: 'Restoring a backup disabled it.',
}

function Overview(webhook: Webhook): VNode {
  const { events, collections, hasCredentials, disabledBy, createdAt } = webhook
  return (
    <div class="card padded stack overview">
      <Facts
        of={{
          Status: <WebhookStatus {...webhook} />,
          Events: events?.join(', ') ?? 'All',
          Collections: collections?.join(', ') ?? 'All',
          'Signs in': hasCredentials && 'With a name and password',
          Created: <Time at={createdAt} />,
        }}
      />
      {disabledBy && <p class="notice warning">{DISABLED_BY[disabledBy]} No events are kept for it meanwhile.</p>}
    </div>
  )
}

export function WebhookView({ id }: { id: string }): VNode {
  const { sheaf } = useSession()
  const record = useLoad((sheaf, signal) => sheaf.webhooks.get(id, { signal }), [id])
  const webhook = record.value
  async function remove(): Promise<void> {
    const isDeleted = await ask({
      title: 'Delete this webhook?',
      text: 'Its secret and its deliveries go with it, sent or not. This cannot be undone.',
      action: 'Delete webhook',
      run: () => sheaf.webhooks.delete(id),
    })
    if (!isDeleted) return
    announce('Deleted the webhook.')
    go(href('webhooks'), { replace: true })
  }
  const actions = webhook && (
    <>
      <Action icon={Pencil} run={() => editWebhook(sheaf, webhook).then(record.reload)}>
        Edit
      </Action>
      <Action
        icon={webhook.enabled ? Pause : Play}
        run={() => sheaf.webhooks.update(id, { enabled: !webhook.enabled }).then(record.reload)}
      >
        {webhook.enabled ? 'Disable' : 'Enable'}
      </Action>
      <Action look="danger" icon={Trash2} run={remove}>
        Delete
      </Action>
    </>
  )
  return (
    <Page
      title={webhook ? new URL(webhook.url).host : 'Webhook'}
      parent="Webhooks"
      summary={webhook?.url}
      actions={actions}
    >
      <Loaded from={record}>
        {(loaded) => (
          <>
            <Overview {...loaded} />
            <Deliveries webhook={loaded} onChange={record.reload} />
          </>
        )}
      </Loaded>
    </Page>
  )
}
