import type { Previews } from '../../editor/shared/previews.js'
import type { ThumbnailProps } from '../../editor/shared/thumbnail.js'
import { useDetails } from '../../editor/shared/use-urls.js'
import { type Item, sizeOf, typeOf } from './items.js'

/** What `Thumbnail` and `Preview` need of an item. `url` downloads it, once it is on the server. */
export function usePicture(previews: Previews, item: Item, size: 'small' | 'large'): ThumbnailProps & { url?: string } {
  const { details, renew } = useDetails(previews, item.content ? undefined : item.file, item.details)
  const type = typeOf(item)
  // A blob's URL has this page's origin, and an SVG that is opened from one is a document.
  const source = details?.url ?? (type.includes('svg') ? undefined : item.content)
  const small = details?.thumbnails?.[size]
  return { name: item.name, type, size: sizeOf(item), source, small, url: details?.url, onError: renew }
}
