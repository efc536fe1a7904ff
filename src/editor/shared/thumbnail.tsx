import type { VNode } from 'preact'
import { useEffect, useMemo, useState } from 'preact/hooks'

interface ThumbnailProps {
  name: string
  type?: string
  size?: number
  /** A URL, or bytes that have not been uploaded. */
  source?: string | Blob
  /** The URL of the server's small copy. */
  small?: string
}

/** With no small copy, a preview loads the whole image. */
const LARGEST_PREVIEW = 25_000_000

/** The image, or else the name's extension. */
export function Thumbnail({ name, type = '', size = 0, source, small }: ThumbnailProps): VNode {
  const image = type.startsWith('image/') && size <= LARGEST_PREVIEW ? source : undefined
  const whole = useMemo(() => (image instanceof Blob ? URL.createObjectURL(image) : image), [image])
  const [broken, setBroken] = useState<string[]>([])
  useEffect(() => () => void (whole?.startsWith('blob:') && URL.revokeObjectURL(whole)), [whole])
  const url = [small, whole].find((candidate) => candidate && !broken.includes(candidate))
  if (url)
    return (
      <img
        class="thumbnail"
        src={url}
        alt=""
        decoding="async"
        draggable={false}
        onError={() => setBroken([...broken, url])}
      />
    )
  return (
    <span class="thumbnail" aria-hidden="true">
      {/\.(\w{1,4})$/.exec(name)?.[1] ?? 'file'}
    </span>
  )
}
