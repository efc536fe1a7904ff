import type { VNode } from 'preact'
import { formatBytes } from '../../editor/shared/format.js'
import { Preview } from '../../editor/shared/preview.js'
import type { ThumbnailProps } from '../../editor/shared/thumbnail.js'
import { useLoad } from '../loading.js'
import { Loaded } from './page.js'

const TEXT_BYTES = 100_000
const TEXT_TYPES = /^text\/|^application\/([\w.-]+\+)?(json|xml|javascript|(x-)?(yaml|sh|sql|toml|ndjson))($|;)/

/** `source` is the URL of the stored `file`, or bytes that are yet to be uploaded. */
type ContentProps = ThumbnailProps & { file: string }

function Text({ file, source, size = 0 }: ContentProps): VNode {
  const text = useLoad(
    async (sheaf, signal) => {
      if (source instanceof Blob) return source.slice(0, TEXT_BYTES).text()
      // An empty file has no range to ask for.
      const range = size > TEXT_BYTES ? { start: 0, end: TEXT_BYTES - 1 } : undefined
      return (await sheaf.files.download(file, { range, signal })).text()
    },
    [file],
  )
  return (
    <Loaded from={text}>
      {(start) => (
        <>
          <textarea class="code" aria-label="Preview" readOnly value={start} />
          {size > TEXT_BYTES && <p class="notice">These are the first {formatBytes(TEXT_BYTES)}.</p>}
        </>
      )}
    </Loaded>
  )
}

/** The editor's preview, and also PDF and text. */
export function ContentPreview({ file, ...picture }: ContentProps): VNode {
  const { name, type = '', source } = picture
  return (
    <div class="content-preview">
      {type === 'application/pdf' && typeof source === 'string' ? (
        <iframe title={name} src={source} />
      ) : source && TEXT_TYPES.test(type) ? (
        <Text file={file} {...picture} />
      ) : (
        <Preview {...picture} />
      )}
    </div>
  )
}
