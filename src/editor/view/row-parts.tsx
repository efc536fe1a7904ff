import { RotateCw, X } from 'lucide'
import type { VNode } from 'preact'
import { member } from '../../common/json.js'
import { FieldInput } from '../shared/field-input.js'
import type { Field } from '../shared/fields.js'
import { IconButton } from '../shared/icon-button.js'
import type { ThumbnailProps } from '../shared/thumbnail.js'
import { useDetails } from '../shared/use-urls.js'
import { cancelUpload, changeRow } from '../state/actions.js'
import {
  type Column,
  detailsOf,
  factsOf,
  fileOf,
  isUntouched,
  labelOf,
  NAME,
  type Row,
  withValue,
} from '../state/rows.js'
import { describeFault, titleOf, useEditor } from './context.js'

// What a row of the list, a tile of the grid and the larger view have in common.

type OfRow = { row: Row }

/** What to draw a row's file from, and `url`, which downloads it. */
export function usePicture(row: Row, size: 'small' | 'tile' | 'large'): ThumbnailProps & { url?: string } {
  const { attachment } = row
  const isStored = !attachment || (attachment.state === 'sent' && !attachment.bytes)
  const { details, renew } = useDetails(useEditor().model.previews, isStored ? fileOf(row) : undefined, detailsOf(row))
  return {
    ...factsOf(row),
    name: attachment?.facts.name ?? row.name,
    source: attachment?.bytes ?? details?.url,
    url: details?.url,
    small: details?.thumbnails?.[size === 'large' ? 'large' : 'small'],
    sharper: size === 'tile' ? details?.thumbnails?.medium : undefined,
    onError: renew,
  }
}

function useErrorId(row: Row, column: Column): string | undefined {
  return useEditor()
    .model.faultsOf(row)
    .some((fault) => fault.column === column)
    ? `errors-${row.id}`
    : undefined
}

export function NameInput({ row }: OfRow): VNode {
  const { model, say } = useEditor()
  const errorId = useErrorId(row, NAME)
  return (
    <input
      class="name"
      part="input name"
      data-control="name"
      spellcheck={false}
      autocapitalize="off"
      dir="auto"
      value={row.name}
      placeholder={say('name')}
      aria-label={say('fieldOf', { field: say('name'), name: labelOf(row) })}
      aria-invalid={errorId !== undefined}
      aria-describedby={errorId}
      onInput={({ currentTarget: { value } }) =>
        changeRow(model, row, (present) => withValue(present, NAME, value), row.id)
      }
    />
  )
}

export function LabelledField({ row, field }: OfRow & { field: Field }): VNode {
  const editor = useEditor()
  const { key, kind } = field
  const title = titleOf(editor, key)
  const isTyped = !['checkbox', 'select', 'list'].includes(kind)
  // A label would hand its click to a list's first chip, which removes that.
  const Frame = kind === 'list' ? 'div' : 'label'
  return (
    <Frame class={`field ${kind}`} part="field">
      <span part="label" aria-hidden="true">
        {title}
        {field.isRequired && kind !== 'checkbox' && ' *'}
      </span>
      <FieldInput
        translator={editor.translator}
        field={field}
        value={member(row.meta, key)}
        saved={member(row.original?.meta ?? {}, key)}
        label={editor.say('fieldOf', { field: title, name: labelOf(row) })}
        errorId={useErrorId(row, key)}
        onValue={(value) =>
          changeRow(
            editor.model,
            row,
            (present) => withValue(present, key, value),
            isTyped ? `${row.id} ${key}` : undefined,
          )
        }
      />
    </Frame>
  )
}

export function StateBadge({ row }: OfRow): VNode | null {
  const { say } = useEditor()
  if (isUntouched(row)) return null
  const state = row.isRemoved ? 'isRemoved' : !row.original ? 'isNew' : row.attachment ? 'isReplaced' : 'isEdited'
  return (
    <span class={row.isRemoved ? 'badge danger' : 'badge'} part="badge">
      {say(state)}
    </span>
  )
}

export function RowFaults({ row, id = `errors-${row.id}` }: OfRow & { id?: string }): VNode | null {
  const editor = useEditor()
  const texts = new Set(editor.model.faultsOf(row).map((fault) => describeFault(editor, fault)))
  return texts.size ? (
    <p id={id} class="faults" part="error" title={[...texts].join(' ')}>
      {[...texts].join(' ')}
    </p>
  ) : null
}

export function UploadState({ row }: OfRow): VNode | null {
  const { model, say } = useEditor()
  const { attachment } = row
  if (!attachment || row.isRemoved) return null
  const { state, loaded, facts, bytes } = attachment
  const isQueued = model.uploads.isWanted(attachment) && attachment.isUnderWay
  if (!isQueued && !(state === 'failed' && bytes)) return null
  const name = labelOf(row)
  return (
    <div class="upload muted" part="upload">
      <progress part="progress" aria-label={say('uploadOf', { name })} max={facts.size || 1} value={loaded} />
      <small>
        {state === 'waiting' || state === 'offline' ? say(state) : say('sending', { loaded, size: facts.size })}
      </small>
      {(state === 'failed' || state === 'offline') && (
        <IconButton icon={RotateCw} label={say('retry', { name })} onClick={() => model.uploads.retry(attachment)} />
      )}
      <IconButton icon={X} label={say('cancelUpload', { name })} onClick={() => cancelUpload(model, row)} />
    </div>
  )
}

export function Size({ row, url }: OfRow & { url?: string }): VNode | null {
  const { say, translator } = useEditor()
  const { size } = factsOf(row)
  if (size === undefined) return null
  return url ? (
    <a
      class="size"
      href={url}
      target="_blank"
      rel="noreferrer"
      data-control="open"
      aria-label={say('open', { name: labelOf(row), size })}
    >
      {translator.bytes(size)}
    </a>
  ) : (
    <span class="size">{translator.bytes(size)}</span>
  )
}
