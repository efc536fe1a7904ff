import type { VNode } from 'preact'
import { useEffect, useMemo, useState } from 'preact/hooks'

interface ThumbnailProps {
  name: string
  type?: string
  size?: number
  /** A URL, or bytes that have not been uploaded. */
  source?: string | Blob
}

/** Sheaf makes no small copies, so a preview loads the whole image. */
const LARGEST_PREVIEW = 25_000_000

/** The image, or else the name's extension. */
export function Thumbnail({ name, type = '', size = 0, source }: ThumbnailProps): VNode {
  const image = type.startsWith('image/') && size <= LARGEST_PREVIEW ? source : undefined
  const url = useMemo(() => (image instanceof Blob ? URL.createObjectURL(image) : image), [image])
  const [broken, setBroken] = useState<string>()
  useEffect(() => () => void (url?.startsWith('blob:') && URL.revokeObjectURL(url)), [url])
  if (url && url !== broken)
    return <img class="thumbnail" src={url} alt="" decoding="async" draggable={false} onError={() => setBroken(url)} />
  return (
    <span class="thumbnail" aria-hidden="true">
      {/\.(\w{1,4})$/.exec(name)?.[1] ?? 'file'}
    </span>
  )
}
