import { ChevronLeft, ChevronRight, X } from 'lucide'
import type { VNode } from 'preact'
import { useRef } from 'preact/hooks'
import { IconButton } from '../shared/icon-button.js'
import { Modal } from '../shared/modal.js'
import { Preview } from '../shared/preview.js'
import { labelOf, type Row, type Rows } from '../state/rows.js'
import { useEditor } from './context.js'
import { MoreFields } from './more-fields.js'
import { LabelledField, NameInput, RowFaults, Size, StateBadge, UploadState, usePicture } from './row-parts.js'

const SWIPE_PIXELS = 50

function Sheet({ row, onSwipe }: { row: Row; onSwipe(step: number): void }): VNode {
  const { url, ...picture } = usePicture(row, 'large')
  const touched = useRef(0)
  return (
    <>
      <div
        class="stage"
        onPointerDown={({ clientX }) => {
          touched.current = clientX
        }}
        onPointerUp={({ clientX, pointerType }) =>
          pointerType === 'touch' &&
          Math.abs(clientX - touched.current) > SWIPE_PIXELS &&
          onSwipe(Math.sign(touched.current - clientX))
        }
      >
        <Preview {...picture} />
      </div>
      <div class="side">
        <NameInput row={row} />
        <span class="facts">
          <Size row={row} url={url} /> {picture.type} <StateBadge row={row} />
        </span>
        <UploadState row={row} />
        <div class="fields">
          {useEditor().fields.map((field) => (
            <LabelledField key={field.key} row={row} field={field} />
          ))}
          <MoreFields row={row} />
        </div>
        <RowFaults row={row} id="viewed-errors" />
      </div>
    </>
  )
}

/** One file at a larger size, with its fields, and the way to its neighbours. */
export function Viewer({ rows, id, onShow }: { rows: Rows; id: string; onShow(id?: string): void }): VNode | null {
  const { say } = useEditor()
  const index = rows.findIndex((row) => row.id === id)
  const row = rows[index]
  if (!row) return null
  const go = (step: number): void => onShow((rows[index + step] ?? row).id)
  function onKeyDown({ key, target }: KeyboardEvent): void {
    if (/^Arrow(Left|Right)$/.test(key) && (target as Element).matches('button, a, dialog'))
      go(key === 'ArrowLeft' ? -1 : 1)
  }
  return (
    <Modal class="viewer" aria-label={labelOf(row)} onClose={() => onShow()} onKeyDown={onKeyDown}>
      <div class="bar">
        <IconButton icon={ChevronLeft} label={say('previous')} aria-disabled={!index} onClick={() => go(-1)} />
        <span class="muted" aria-live="polite">
          {say('position', { position: index + 1, count: rows.length })}
        </span>
        <IconButton
          icon={ChevronRight}
          label={say('next')}
          aria-disabled={index === rows.length - 1}
          onClick={() => go(1)}
        />
        <span class="tools">
          <IconButton icon={X} label={say('close')} autofocus onClick={() => onShow()} />
        </span>
      </div>
      <Sheet key={id} row={row} onSwipe={go} />
    </Modal>
  )
}
