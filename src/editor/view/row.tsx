import { FileUp, GripVertical, ListPlus, Trash2, Undo2 } from 'lucide'
import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { member } from '../../common/json.js'
import { allowsKey } from '../shared/fields.js'
import { IconButton } from '../shared/icon-button.js'
import { PickFiles } from '../shared/pick-files.js'
import { Thumbnail } from '../shared/thumbnail.js'
import { changeRow, replaceFile } from '../state/actions.js'
import { labelOf, type Row } from '../state/rows.js'
import { ConflictChoice } from './conflict.js'
import { useEditor } from './context.js'
import { MoreFields, otherKeys } from './more-fields.js'
import { LabelledField, NameInput, RowFaults, Size, StateBadge, UploadState, usePicture } from './row-parts.js'
import type { Shown } from './use-shown.js'

export interface ItemProps {
  row: Row
  shown: Shown
  /** Left out where rows cannot be reordered. */
  handle?: { onPointerDown(event: PointerEvent): void; onKeyDown(event: KeyboardEvent): void }
  onView(): void
  onRemove(): void
}

function Grips({ row, shown, handle }: ItemProps): VNode {
  const { say } = useEditor()
  const name = labelOf(row)
  return (
    <div class="grips">
      <label class="tick">
        <input
          type="checkbox"
          data-control="select"
          aria-label={say('select', { name })}
          disabled={row.isRemoved}
          checked={shown.isSelected(row)}
          onClick={(event) => shown.select(row, event.currentTarget.checked, event.shiftKey)}
        />
      </label>
      <IconButton
        class="button quiet handle"
        icon={GripVertical}
        label={say('move', { name })}
        control="handle"
        aria-describedby="move-hint"
        disabled={!handle || row.isRemoved}
        {...handle}
      />
    </div>
  )
}

function Picture({ row, onView, children }: ItemProps & { children: VNode }): VNode {
  const label = useEditor().say('view', { name: labelOf(row) })
  return (
    <button
      type="button"
      class="picture"
      data-control="view"
      aria-label={label}
      disabled={row.isRemoved}
      onClick={onView}
    >
      {children}
    </button>
  )
}

/** One button for both, so that it keeps the focus. */
function RemoveOrRestore({ row, onRemove }: ItemProps): VNode {
  const { model, say } = useEditor()
  return (
    <IconButton
      icon={row.isRemoved ? Undo2 : Trash2}
      label={say(row.isRemoved ? 'restore' : 'remove', { name: labelOf(row) })}
      control="remove"
      onClick={row.isRemoved ? () => changeRow(model, row, (present) => ({ ...present, isRemoved: false })) : onRemove}
    />
  )
}

export function ListRow(props: ItemProps): VNode {
  const editor = useEditor()
  const { model, say, fields } = editor
  const { row } = props
  const { url, ...picture } = usePicture(row, 'small')
  const [wantsMore, setWantsMore] = useState(false)
  const others = otherKeys(editor, row)
  const showsMore = wantsMore || model.faultsOf(row).some(({ column }) => others.includes(column as string))
  const name = labelOf(row)
  return (
    <div class="row">
      <Grips {...props} />
      <Picture {...props}>
        <Thumbnail {...picture} />
      </Picture>
      <div class="heading">
        {row.isRemoved ? <s>{row.name}</s> : <NameInput row={row} />}
        <span class="facts">
          <StateBadge row={row} />
          <Size row={row} url={url} />
        </span>
      </div>
      {!row.isRemoved && (fields.length > 0 || showsMore) && (
        <div class="fields">
          {fields.map((field) => (
            <LabelledField key={field.key} row={row} field={field} />
          ))}
          {showsMore && <MoreFields row={row} />}
        </div>
      )}
      <div class="actions">
        {!row.isRemoved && (others.length > 0 || allowsKey('', model.rules.meta)) && (
          <IconButton
            class={
              others.some((key) => member(row.meta, key) !== undefined)
                ? 'button quiet square has-more'
                : 'button quiet square'
            }
            icon={ListPlus}
            label={say('moreFields', { name })}
            control="more"
            aria-expanded={showsMore}
            onClick={() => setWantsMore(!wantsMore)}
          />
        )}
        {!row.isRemoved && (
          <PickFiles accept={editor.accept} onPick={([file]) => replaceFile(model, row, file as File)}>
            {(open) => <IconButton icon={FileUp} label={say('replace', { name })} control="replace" onClick={open} />}
          </PickFiles>
        )}
        <RemoveOrRestore {...props} />
      </div>
      <UploadState row={row} />
      <RowFaults row={row} />
      {model.conflicts.all.map(
        (conflict) =>
          conflict.entry?.id === row.id && (
            <ConflictChoice key={conflict.kind + conflict.pointer} row={row} conflict={conflict} />
          ),
      )}
    </div>
  )
}

export function Tile(props: ItemProps): VNode {
  const { row } = props
  const { url: _url, ...picture } = usePicture(row, 'tile')
  return (
    <div class="tile">
      <Grips {...props} />
      <Picture {...props}>
        <Thumbnail {...picture} />
      </Picture>
      <div class="over">
        <StateBadge row={row} />
        <RowFaults row={row} />
        <UploadState row={row} />
      </div>
      <div class="heading">
        {row.isRemoved ? (
          <s>{row.name}</s>
        ) : (
          <span title={row.name} part="name">
            {row.name}
          </span>
        )}
        <RemoveOrRestore {...props} />
      </div>
    </div>
  )
}
