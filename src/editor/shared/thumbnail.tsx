import {
  File,
  FileArchive,
  FileCode,
  FileImage,
  FileMusic,
  FileSpreadsheet,
  FileText,
  FileVideoCamera,
  type IconNode,
  Presentation,
} from 'lucide'
import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { Icon } from './icon.js'
import { useObjectUrl } from './use-urls.js'

export interface ThumbnailProps {
  name: string
  type?: string
  size?: number
  /** A URL, or bytes that have not been uploaded. */
  source?: string | Blob
  /** The URL of the server's smaller copy, and of one for sharper screens. */
  small?: string
  sharper?: string
  onError?(): unknown
}

/** With no small copy, a preview loads the whole image. */
const LARGEST_PREVIEW = 25_000_000

const KINDS: [kind: string, types: RegExp, icon: IconNode][] = [
  ['image', /^image\//, FileImage],
  ['video', /^video\//, FileVideoCamera],
  ['audio', /^audio\//, FileMusic],
  ['pdf', /pdf/, FileText],
  ['sheet', /spreadsheet|excel|csv|tab-separated/, FileSpreadsheet],
  ['slides', /presentation|powerpoint/, Presentation],
  ['document', /wordprocessing|msword|opendocument|rtf|epub|text\/(plain|markdown)/, FileText],
  ['archive', /zip|tar|rar|7z|compressed|x-xz/, FileArchive],
  ['code', /^text\/|json|xml|script|yaml/, FileCode],
]

/** The picture, or else an icon for its kind over the name's extension. */
export function Thumbnail({ name, type = '', size = 0, source, small, sharper, onError }: ThumbnailProps): VNode {
  const whole = useObjectUrl(type.startsWith('image/') && size <= LARGEST_PREVIEW ? source : undefined)
  const [broken, setBroken] = useState<string[]>([])
  const url = [small, whole].find((candidate) => candidate && !broken.includes(candidate))
  if (url)
    return (
      <img
        key={url === small}
        class="thumbnail"
        part="thumbnail"
        srcset={url === small && sharper ? `${sharper} 2x` : undefined}
        src={url}
        alt=""
        decoding="async"
        draggable={false}
        onError={async () => {
          // It may only need a new signature.
          await onError?.()
          setBroken([...broken, url])
        }}
      />
    )
  const [kind, , icon] = KINDS.find(([, types]) => types.test(type)) ?? ['other', undefined, File]
  return (
    <span class="thumbnail" part="thumbnail" data-kind={kind} aria-hidden="true">
      <Icon of={icon} />
      {/\.(\w{1,4})$/.exec(name)?.[1]}
    </span>
  )
}
