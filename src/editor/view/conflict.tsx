import type { VNode } from 'preact'
import { useEffect, useId, useState } from 'preact/hooks'
import type { EntryConflict, FileRecord, Link } from '../../client/index.js'
import { parsePointer } from '../../patch/pointer.js'
import { formatValue } from '../shared/format.js'
import { Thumbnail } from '../shared/thumbnail.js'
import type { Choice } from '../state/conflicts.js'
import type { Row } from '../state/rows.js'
import type { Message } from '../translator.js'
import { type Editor, titleOf, useEditor } from './context.js'

interface ConflictProps {
  row: Row
  conflict: EntryConflict
}

function question(editor: Editor, { kind, pointer }: EntryConflict): Message {
  if (kind !== 'value')
    return [kind === 'removed' ? 'conflictRemoved' : kind === 'place' ? 'conflictPlace' : 'conflictName']
  const [member, key] = parsePointer(pointer) ?? []
  if (member === 'file') return ['conflictFile']
  return ['conflictValue', { field: member === 'name' ? editor.say('name') : titleOf(editor, key ?? 'meta') }]
}

function describeLink({ name, meta }: Link): string {
  return [name, ...Object.entries(meta).map(([key, value]) => `${key}: ${formatValue(value)}`)].join(' · ')
}

function FileValue({ id, content }: { id: string; content?: File }): VNode {
  const { model, say, translator } = useEditor()
  const [record, setRecord] = useState<FileRecord>()
  useEffect(() => void (!content && model.sheaf.files.get(id).then(setRecord, () => {})), [model, id, content])
  const file = content ?? record
  if (!file) return <span>{say('anotherFile')}</span>
  const { name, type, size } = file
  return (
    <>
      <Thumbnail
        name={name}
        type={type}
        size={size}
        source={content ?? record?.url}
        small={record?.thumbnails?.small}
      />
      <span>
        {name} ({translator.bytes(size)})
      </span>
    </>
  )
}

function Value({ row, conflict, side }: ConflictProps & { side: Choice }): VNode {
  const { say } = useEditor()
  const { kind, pointer, [side]: value } = conflict
  if (kind === 'removed')
    return <span>{value === null ? say('removeIt') : say('keepIt', { link: describeLink(value as Link) })}</span>
  if (pointer === '/file')
    return <FileValue id={String(value)} content={side === 'yours' ? row.attachment?.bytes : undefined} />
  if (kind === 'place') return <span>{say('atPosition', { position: Number(value) + 1 })}</span>
  if (kind !== 'value') return <span>{describeLink(value as Link)}</span>
  return value === undefined || value === '' ? (
    <span class="muted">{say('empty')}</span>
  ) : (
    <span>{formatValue(value)}</span>
  )
}

/** Both values, to choose from. */
export function ConflictChoice({ row, conflict }: ConflictProps): VNode {
  const editor = useEditor()
  const { model, say } = editor
  const group = useId()
  const choose = (side: Choice): void => {
    model.conflicts.choose(conflict, side)
    model.host.redraw()
  }
  return (
    <fieldset class="conflict" part="conflict">
      <legend>{say(...question(editor, conflict))}</legend>
      {(['yours', 'theirs'] as const).map((side) => (
        <label key={side}>
          <input
            type="radio"
            name={group}
            checked={model.conflicts.choiceFor(conflict) === side}
            onChange={() => choose(side)}
          />
          <strong>{say(side)}</strong>
          <Value row={row} conflict={conflict} side={side} />
        </label>
      ))}
    </fieldset>
  )
}
