import { RefreshCw, RotateCw, Send } from 'lucide'
import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import type { Delivery, Webhook } from '../../../client/index.js'
import { counted } from '../../../common/counted.js'
import { PAGE_SIZE, usePages, usePolling } from '../../loading.js'
import { Action, Filter } from '../../parts/controls.js'
import { type Column, Fold, JsonText, Table, Time } from '../../parts/data.js'
import { Empty, NoMatch, Paged } from '../../parts/page.js'
import { announce } from '../../parts/toast.js'
import { useQuery } from '../../router.js'
import { useSession } from '../../session.js'

const TONES = { delivered: '', pending: 'warning', failed: 'danger' }
const STATUSES = { '': 'All deliveries', delivered: 'Delivered', failed: 'Failed', pending: 'Pending' }
const POLL_MS = 2000

const ATTEMPT_COLUMNS: Column<Delivery['attempts'][number]>[] = [
  { title: 'Answer', look: 'main', cell: ({ status, error }) => (status === null ? error : `HTTP ${status}`) },
  { title: 'Took', look: 'number extra', cell: ({ took }) => `${took.toLocaleString()} ms` },
  { title: 'Sent', cell: ({ at }) => <Time at={at} /> },
]

function Row({ delivery, retry }: { delivery: Delivery; retry?: () => unknown }): VNode {
  const { id, event, status, attempts, nextAttemptAt } = delivery
  const [isOpen, setIsOpen] = useState(false)
  const title = (
    <>
      <strong>{event.type}</strong> {'collection' in event.data && <span class="muted">{event.data.collection}</span>}
      {'name' in event.data && <span class="muted">{event.data.name}</span>}
      <small>
        <Time at={event.timestamp} /> · {counted(attempts.length, 'attempt')}
      </small>
    </>
  )
  const aside = (
    <>
      <span class={`badge status ${TONES[status]}`}>{status}</span>
      {retry && <Action look="quiet square" icon={RotateCw} label={`Send ${event.type} again`} run={retry} />}
    </>
  )
  return (
    <Fold {...{ title, aside, isOpen }} onToggle={() => setIsOpen(!isOpen)}>
      {attempts.length > 0 && (
        <Table label={`Attempts of ${id}`} rows={attempts} keyOf={({ at }) => at} columns={ATTEMPT_COLUMNS} />
      )}
      <p class="muted">
        Its id is <span class="code">{id}</span>.{' '}
        {nextAttemptAt && (
          <>
            Next attempt: <Time at={nextAttemptAt} />.
          </>
        )}
      </p>
      <JsonText of={event} />
    </Fold>
  )
}

export function Deliveries({ webhook: { id, enabled }, onChange }: { webhook: Webhook; onChange(): void }): VNode {
  const { sheaf } = useSession()
  const [status] = useQuery('status')
  const query = { status: (status || undefined) as Delivery['status'] | undefined, limit: PAGE_SIZE }
  const deliveries = usePages((sheaf, signal) => sheaf.webhooks.deliveries(id, query, { signal }), [id, status])
  const shown = deliveries.value?.items ?? []
  usePolling(deliveries, enabled && shown.some((delivery) => delivery.status === 'pending'), POLL_MS)
  // That answer disables the webhook.
  const gone = shown.flatMap(({ attempts }) => attempts).filter((attempt) => attempt.status === 410).length
  useEffect(() => void (gone && onChange()), [gone])

  async function send(queued: Promise<Delivery>): Promise<void> {
    announce(`Queued ${(await queued).event.type}.`)
    await deliveries.reload()
  }
  const none = (
    <Empty icon={Send} title="No deliveries yet">
      Each event appears here, with its attempts.
    </Empty>
  )
  return (
    <>
      <div class="toolbar spread">
        <Filter name="status" label="Show" options={STATUSES} />
        <div class="actions">
          <Action look="square" icon={RefreshCw} label="Refresh" run={deliveries.reload} />
          {enabled && (
            <Action icon={Send} run={() => send(sheaf.webhooks.test(id))}>
              Send a test
            </Action>
          )}
        </div>
      </div>
      <Paged from={deliveries} empty={status ? <NoMatch /> : none}>
        {(items) => (
          <ol class="card rows" aria-label="Deliveries">
            {items.map((delivery) => (
              <Row
                key={delivery.id}
                delivery={delivery}
                retry={enabled ? () => send(sheaf.webhooks.retry(id, delivery.id)) : undefined}
              />
            ))}
          </ol>
        )}
      </Paged>
    </>
  )
}
