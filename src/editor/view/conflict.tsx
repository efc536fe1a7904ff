import type { VNode } from 'preact'
import { useEffect, useId, useState } from 'preact/hooks'
import type { EntryConflict, FileRecord, Link } from '../client/index.js'
import { parsePointer } from '../patch/pointer.js'
import type { Choice, EditorModel } from './model.js'
import { formatBytes, formatValue } from './shared/format.js'
import { Thumbnail } from './shared/thumbnail.js'

function question({ kind, pointer }: EntryConflict): string {
  if (kind === 'removed') return 'One of you removed this file, and the other changed it.'
  if (kind === 'place') return 'You both moved this file.'
  if (kind === 'name') return 'Two files got this name. Which keeps it? The other is numbered.'
  return `You both changed the ${parsePointer(pointer)?.at(-1) ?? 'file'}.`
}

function describeLink({ name, meta }: Link): string {
  return [name, ...Object.entries(meta).map(([key, value]) => `${key}: ${formatValue(value)}`)].join(' · ')
}

function FileValue({ model, id, content }: { model: EditorModel; id: string; content?: File }): VNode {
  const [record, setRecord] = useState<FileRecord>()
  useEffect(() => void (!content && model.sheaf.files.get(id).then(setRecord, () => {})), [model, id, content])
  const file = content ?? record
  if (!file) return <span>Another file</span>
  return (
    <>
      <Thumbnail
        name={file.name}
        type={file.type}
        size={file.size}
        source={content ?? record?.url}
        small={content ? undefined : record?.thumbnails?.small}
      />
      <span>
        {file.name} ({formatBytes(file.size)})
      </span>
    </>
  )
}

function Value({ model, conflict, side }: { model: EditorModel; conflict: EntryConflict; side: Choice }): VNode {
  const { kind, pointer, entry, [side]: value } = conflict
  if (kind === 'removed' && value === null) return <span>Remove it</span>
  if (pointer === '/file')
    return (
      <FileValue model={model} id={String(value)} content={side === 'yours' ? (entry?.content as File) : undefined} />
    )
  if (kind === 'place') return <span>Position {Number(value) + 1}</span>
  if (kind !== 'value') return <span>{`${kind === 'removed' ? 'Keep ' : ''}${describeLink(value as Link)}`}</span>
  return value === undefined || value === '' ? <span class="muted">Empty</span> : <span>{formatValue(value)}</span>
}

/** Both values, to choose from. */
export function ConflictChoice({ model, conflict }: { model: EditorModel; conflict: EntryConflict }): VNode {
  const group = useId()
  return (
    <fieldset class="conflict">
      <legend>{question(conflict)}</legend>
      {(['yours', 'theirs'] as const).map((side) => (
        <label key={side}>
          <input
            type="radio"
            name={group}
            checked={model.choiceFor(conflict) === side}
            onChange={() => model.choose(conflict, side)}
          />
          <strong>{side === 'yours' ? 'Yours' : 'Theirs'}</strong>
          <Value model={model} conflict={conflict} side={side} />
        </label>
      ))}
    </fieldset>
  )
}
