import { ChevronLeft, ChevronRight, ExternalLink, X } from 'lucide'
import type { VNode } from 'preact'
import type { Rules } from '../../client/index.js'
import { formatBytes } from '../../editor/shared/format.js'
import { Icon } from '../../editor/shared/icon.js'
import { IconButton } from '../../editor/shared/icon-button.js'
import { Modal } from '../../editor/shared/modal.js'
import type { Previews } from '../../editor/shared/previews.js'
import { baseName } from '../../patch/names.js'
import { ContentPreview } from '../parts/content-preview.js'
import { Facts } from '../parts/data.js'
import { href } from '../router.js'
import type { Item } from './items.js'
import { usePicture } from './picture.js'
import { textOf, titleOf } from './rows.js'

interface SheetProps {
  item: Item
  previews: Previews
  rules: Rules | null
}

function Sheet({ item, previews, rules }: SheetProps): VNode {
  const { url, ...picture } = usePicture(previews, item, 'large')
  const { type = '', size = 0 } = picture
  const fields = Object.entries(item.meta).map(([key, value]) => [titleOf(key, rules), textOf(value)])
  return (
    <>
      <ContentPreview file={item.file} {...picture} />
      <div class="viewer-side stack">
        <Facts of={{ Path: item.name, Size: formatBytes(size), Type: type }} />
        {fields.length > 0 && <Facts of={Object.fromEntries(fields)} />}
        {url && (
          <div class="toolbar">
            <a class="button" href={url} target="_blank" rel="noreferrer">
              <Icon of={ExternalLink} /> Open
            </a>
            <a class="button" href={href('files', item.file)}>
              File’s page
            </a>
          </div>
        )}
      </div>
    </>
  )
}

type ViewerProps = Omit<SheetProps, 'item'> & { items: Item[]; id: string; onShow(id?: string): void }

/** One file at a size to look at, and the way to its neighbours. */
export function Viewer({ items, id, onShow, ...rest }: ViewerProps): VNode | null {
  const index = items.findIndex((item) => item.id === id)
  const item = items[index]
  if (!item) return null
  const go = (step: number): void => onShow(items[index + step]?.id ?? id)
  const onKeyDown = ({ key, target }: KeyboardEvent): unknown =>
    (target as Element).matches('button, a') && go({ ArrowLeft: -1, ArrowRight: 1 }[key] ?? 0)
  return (
    <Modal class="file-viewer" aria-label={baseName(item.name)} onClose={() => onShow()} onKeyDown={onKeyDown}>
      <header>
        <h2 aria-live="polite">{baseName(item.name)}</h2>
        <IconButton icon={ChevronLeft} label="Previous" aria-disabled={!index} onClick={() => go(-1)} />
        <IconButton icon={ChevronRight} label="Next" aria-disabled={index === items.length - 1} onClick={() => go(1)} />
        <IconButton icon={X} label="Close" autofocus onClick={() => onShow()} />
      </header>
      <Sheet key={id} item={item} {...rest} />
    </Modal>
  )
}
