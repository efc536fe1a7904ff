import { Ban, Layers } from 'lucide'
import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Batch, Result } from '../../../client/index.js'
import { useLoad, usePolling } from '../../loading.js'
import { Action, Filter } from '../../parts/controls.js'
import { type Column, Facts, formatChanges, JsonText, Table, Time } from '../../parts/data.js'
import { ask } from '../../parts/dialog.js'
import { Empty, Loaded, Page } from '../../parts/page.js'
import { ShowMore } from '../../parts/show-more.js'
import { href, useQuery } from '../../router.js'
import { useSession } from '../../session.js'
import { Skipped } from '../collections/revert.js'
import { BatchStatus, batchTitle } from './batches.js'

/** It was sound, but others failed. */
const NOT_APPLIED = 424

const hasFailed = ({ status }: Result): boolean => status >= 400 && status !== NOT_APPLIED

function Operation(result: Result): VNode {
  const [isOpen, setIsOpen] = useState(false)
  const { op, from, path, field, request, link, file, previous, error } = result
  const name = link?.name ?? file?.name ?? previous?.name
  return (
    <details onToggle={(event) => setIsOpen(event.currentTarget.open)}>
      <summary>
        <strong>{op ?? request?.method ?? (field === undefined ? 'request' : 'upload')}</strong>{' '}
        <span class="code">{from ? `${from} → ${path}` : (path ?? request?.url)}</span>
        {name && <span class="muted"> {name}</span>}
        {error && <small class={hasFailed(result) ? 'failure' : undefined}>{error.detail}</small>}
      </summary>
      {isOpen && <JsonText of={result} />}
    </details>
  )
}

const COLUMNS: Column<Result>[] = [
  { title: 'Index', look: 'number', cell: ({ index }) => index },
  { title: 'Operation', look: 'main', cell: (result) => <Operation {...result} /> },
  {
    title: 'Status',
    cell: (result) => (
      <span class={`badge ${hasFailed(result) ? 'danger' : result.error ? 'neutral' : ''}`}>{result.status}</span>
    ),
  },
]

function Results({ results, errors, complete }: Batch): VNode {
  const [only] = useQuery('only')
  const rows = only && errors ? results.filter(hasFailed) : results
  return (
    <>
      {errors && (
        <div class="toolbar">
          <Filter name="only" label="Show" options={{ '': 'All results', failures: 'Failures only' }} />
        </div>
      )}
      {rows.length ? (
        <ShowMore all={rows} look="more">
          {(drawn) => <Table label="Results" rows={drawn} keyOf={({ index }) => index} columns={COLUMNS} />}
        </ShowMore>
      ) : (
        <Empty icon={Layers} title={complete ? 'No results' : 'No results yet'}>
          {!complete && 'They appear here as they are saved.'}
        </Empty>
      )}
    </>
  )
}

function Overview(batch: Batch): VNode {
  const { collection, version, changes, progress, atomic, complete, error } = batch
  return (
    <div class="card padded stack overview">
      <Facts
        of={{
          Status: <BatchStatus {...batch} />,
          Began: <Time at={batch.createdAt} />,
          Took: complete && `${batch.took.toLocaleString()} ms`,
          Mode: atomic !== undefined && (atomic ? 'All or nothing' : 'Independent requests'),
          Done: progress && `${progress.done.toLocaleString()} of ${progress.total.toLocaleString()}`,
          Collection: collection && (
            <a href={`${href('collections', collection, 'history')}?version=${version ?? ''}`}>
              {collection}
              {version !== undefined && `, version ${version}`}
            </a>
          ),
          Changes: changes && formatChanges(changes),
        }}
      />
      {progress && !complete && <progress aria-label="Progress" max={progress.total} value={progress.done} />}
      {batch.skipped?.length ? (
        <>
          <h2>Skipped, since their files are gone</h2>
          <Skipped links={batch.skipped} />
        </>
      ) : null}
      {error && <p class="notice danger">{error.detail}</p>}
    </div>
  )
}

export function BatchView({ id }: { id: string }): VNode {
  const { sheaf } = useSession()
  const batch = useLoad((sheaf, signal) => sheaf.batches.get(id, { signal }), [id])
  const isUnderWay = batch.value?.complete === false
  usePolling(batch, isUnderWay)
  async function cancel(): Promise<void> {
    await ask({
      title: 'Cancel this batch?',
      text: batch.value?.atomic
        ? 'Nothing that it has done will be kept.'
        : 'The requests that have results are kept. The rest will not run.',
      action: 'Cancel batch',
      dismiss: 'Let it run',
      run: () => sheaf.batches.cancel(id),
    })
    await batch.reload()
  }
  return (
    <Page
      title={batch.value ? batchTitle(batch.value) : 'Batch'}
      parent="Batches"
      summary={id}
      actions={
        isUnderWay && (
          <Action look="danger" icon={Ban} run={cancel}>
            Cancel batch
          </Action>
        )
      }
    >
      <Loaded from={batch}>
        {(loaded) => (
          <>
            <Overview {...loaded} />
            <Results {...loaded} />
          </>
        )}
      </Loaded>
    </Page>
  )
}
