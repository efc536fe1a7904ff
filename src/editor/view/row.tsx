import { FileUp, GripVertical, ListPlus, Trash2, Undo2 } from 'lucide'
import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Entry } from '../client/index.js'
import { equal } from '../common/json.js'
import { Cell, labelOf } from './cell.js'
import { ConflictChoice } from './conflict.js'
import type { EditorModel } from './model.js'
import { MoreFields, otherKeys } from './more-fields.js'
import { type Column, NAME } from './paste.js'
import { PickFiles } from './pick-files.js'
import { formatBytes } from './shared/format.js'
import { Icon } from './shared/icon.js'
import { Thumbnail } from './shared/thumbnail.js'

export interface RowProps {
  model: EditorModel
  entry: Entry
  fields: readonly string[]
  accept: string | undefined
  /** Left out where rows cannot be reordered. */
  handle?: { onPointerDown(event: PointerEvent): void; onKeyDown(event: KeyboardEvent): void }
  onPaste(event: ClipboardEvent, column: Column): void
  onRemove(): void
}

function stateOf({ original, content, name, meta }: Entry): string | undefined {
  if (!original) return 'New'
  if (content) return 'Replaced'
  return name !== original.name || !equal(meta, original.meta) ? 'Edited' : undefined
}

export function Row({ model, entry, fields, accept, handle, onPaste, onRemove }: RowProps): VNode {
  const [showsMore, setShowsMore] = useState(false)
  const label = labelOf(entry)
  const isRemoved = model.rows?.isRemoved(entry)
  const saved = entry.content ? undefined : entry.original?.details
  const { type, size } = entry.content ?? saved ?? {}
  const state = isRemoved ? 'Removed' : stateOf(entry)
  const failures = model.failures.filter((failure) => failure.entry === entry)
  const errorId = `errors-${entry.id}`
  const isAtFault = (column: Column): boolean =>
    failures.some(({ code }) => code.includes(column === NAME ? 'name' : 'meta'))
  const columns: Column[] = [NAME, ...fields]
  const others = otherKeys(entry, fields).length
  return (
    <div class={isRemoved ? 'row removed' : 'row'}>
      <button
        type="button"
        class="button quiet handle"
        aria-label={`Move ${label}`}
        aria-describedby="move-hint"
        disabled={!handle || isRemoved}
        {...handle}
      >
        <Icon of={GripVertical} />
      </button>
      <Thumbnail
        name={entry.content?.name ?? entry.name}
        type={type}
        size={size}
        source={(entry.content as Blob | undefined) ?? saved?.url}
        small={saved?.thumbnails?.small}
      />
      <div class="cells">
        {isRemoved ? (
          <s>{entry.name}</s>
        ) : (
          columns.map((column) => (
            <Cell
              key={String(column)}
              model={model}
              entry={entry}
              column={column}
              errorId={isAtFault(column) ? errorId : undefined}
              onPaste={onPaste}
            />
          ))
        )}
      </div>
      <div class="facts muted">
        {state && <span class={isRemoved ? 'badge danger' : 'badge'}>{state}</span>}
        {saved ? (
          <a href={saved.url} target="_blank" rel="noreferrer" aria-label={`Open ${label}, ${formatBytes(saved.size)}`}>
            {formatBytes(saved.size)}
          </a>
        ) : (
          size !== undefined && formatBytes(size)
        )}
      </div>
      <div class="actions">
        {!isRemoved && (
          <>
            <button
              type="button"
              class={others ? 'button quiet square has-more' : 'button quiet square'}
              title="More fields"
              aria-label={`More fields of ${label}`}
              aria-expanded={showsMore}
              onClick={() => setShowsMore(!showsMore)}
            >
              <Icon of={ListPlus} />
            </button>
            <PickFiles
              class="button quiet square"
              label={`Replace ${label}`}
              accept={accept}
              onPick={([file]) => model.edit(({ draft }) => draft.replace(entry, file as File), entry)}
            >
              <Icon of={FileUp} />
            </PickFiles>
          </>
        )}
        {/* One button for both, so that it keeps the focus. */}
        <button
          type="button"
          class="button quiet square"
          title={isRemoved ? 'Restore' : 'Remove'}
          aria-label={`${isRemoved ? 'Restore' : 'Remove'} ${label}`}
          onClick={isRemoved ? () => model.edit((rows) => rows.restore(entry), entry) : onRemove}
        >
          <Icon of={isRemoved ? Undo2 : Trash2} />
        </button>
      </div>
      {showsMore && !isRemoved && <MoreFields model={model} entry={entry} fields={fields} />}
      {failures.length > 0 && (
        <p id={errorId} class="notice danger">
          {[...new Set(failures.map(({ detail }) => detail))].join(' ')}
        </p>
      )}
      {model.conflicts.map(
        (conflict) =>
          conflict.entry === entry && (
            <ConflictChoice key={conflict.kind + conflict.pointer} model={model} conflict={conflict} />
          ),
      )}
    </div>
  )
}
