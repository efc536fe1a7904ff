import { Layers } from 'lucide'
import type { VNode } from 'preact'
import type { BatchSummary } from '../../../client/index.js'
import { counted } from '../../../common/counted.js'
import { PAGE_SIZE, usePages, usePolling } from '../../loading.js'
import { Filter } from '../../parts/controls.js'
import { type Column, formatChanges, Table, Time } from '../../parts/data.js'
import { Empty, NoMatch, Page, Paged } from '../../parts/page.js'
import { href, useQuery } from '../../router.js'

export function BatchStatus({ status, errors }: BatchSummary): VNode {
  if (status === 'committed' && errors) return <span class="badge warning">Some failed</span>
  const tone =
    status === 'committed' ? '' : status === 'failed' ? 'danger' : status === 'running' ? 'warning' : 'neutral'
  return <span class={`badge status ${tone}`}>{status}</span>
}

export function batchTitle({ collection, progress, atomic }: BatchSummary): string {
  if (collection) return `Edit of ${collection}`
  if (progress) return `Batch of ${counted(progress.total, 'request')}`
  return atomic === undefined ? 'Upload' : 'Batch of requests'
}

function outcomeOf({ complete, progress, changes }: BatchSummary): string | undefined {
  if (progress && !complete) return `${progress.done.toLocaleString()} of ${progress.total.toLocaleString()} done`
  return changes && (formatChanges(changes) || 'No change')
}

const COLUMNS: Column<BatchSummary>[] = [
  {
    title: 'Batch',
    look: 'main',
    cell: (batch) => (
      <>
        <a href={href('batches', batch.id as string)}>{batchTitle(batch)}</a>
        <small>{outcomeOf(batch) ?? batch.id}</small>
      </>
    ),
  },
  { title: 'Status', cell: (batch) => <BatchStatus {...batch} /> },
  { title: 'Took', look: 'number extra', cell: ({ took, complete }) => complete && `${took.toLocaleString()} ms` },
  { title: 'Began', look: 'extra', cell: ({ createdAt }) => <Time at={createdAt} /> },
]

export function BatchesView(): VNode {
  const [complete] = useQuery('complete')
  const query = { complete: complete ? complete === 'true' : undefined, limit: PAGE_SIZE }
  const batches = usePages((sheaf, signal) => sheaf.batches.list(query, { signal }), [complete])
  usePolling(batches, Boolean(batches.value?.items.some((batch) => !batch.complete)))
  const none = (
    <Empty icon={Layers} title="No batches yet">
      Saving a collection makes one.
    </Empty>
  )
  return (
    <Page title="Batches" summary="Recent writes, with the result of each operation.">
      <div class="toolbar">
        <Filter name="complete" label="Show" options={{ '': 'All batches', false: 'In progress', true: 'Complete' }} />
      </div>
      <Paged from={batches} empty={complete ? <NoMatch /> : none}>
        {(rows) => <Table label="Batches" rows={rows} keyOf={({ id }) => id as string} columns={COLUMNS} />}
      </Paged>
    </Page>
  )
}
