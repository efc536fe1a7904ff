import { ChevronRight, Copy, FolderInput, Pencil, Tag, Trash2, X } from 'lucide'
import type { VNode } from 'preact'
import { Icon } from '../../editor/shared/icon.js'
import { IconButton } from '../../editor/shared/icon-button.js'
import { Action } from '../parts/controls.js'
import { folderAddress } from './address.js'
import type { Row } from './rows.js'
import type { Tidy } from './tidy.js'

export function Breadcrumbs({ folder }: { folder: string }): VNode {
  const segments = folder ? folder.split('/') : []
  return (
    <nav class="breadcrumbs" aria-label="Folder">
      {['All files', ...segments].map((label, depth) => (
        <span key={depth}>
          {depth > 0 && <Icon of={ChevronRight} />}
          <a
            href={folderAddress(segments.slice(0, depth).join('/'))}
            aria-current={depth === segments.length ? 'location' : undefined}
          >
            {label}
          </a>
        </span>
      ))}
    </nav>
  )
}

export function SelectionBar({ rows, tidy, onEnd }: { rows: Row[]; tidy: Tidy; onEnd(): void }): VNode {
  const ending = (run: () => Promise<boolean>) => async () => (await run()) && onEnd()
  return (
    <div class="browser-bar selecting">
      <IconButton icon={X} label="Clear the selection" onClick={onEnd} />
      <strong role="status">{rows.length.toLocaleString()} selected</strong>
      {rows.length === 1 && (
        <Action icon={Pencil} run={ending(() => tidy.rename(rows[0] as Row))}>
          <span>Rename</span>
        </Action>
      )}
      <Action icon={FolderInput} run={ending(() => tidy.place(rows, 'Move'))}>
        <span>Move</span>
      </Action>
      <Action icon={Copy} run={ending(() => tidy.place(rows, 'Copy'))}>
        <span>Copy</span>
      </Action>
      <Action icon={Tag} run={ending(() => tidy.setField(rows))}>
        <span>Set field</span>
      </Action>
      <Action icon={Trash2} look="danger" run={ending(() => tidy.remove(rows))}>
        <span>Remove</span>
      </Action>
    </div>
  )
}
