import type { VNode } from 'preact'
import { Thumbnail, type ThumbnailProps } from './thumbnail.js'
import { useObjectUrl } from './use-urls.js'

function Player({ name, type = '', source }: ThumbnailProps): VNode {
  const Tag = type.startsWith('video/') ? 'video' : 'audio'
  return <Tag src={useObjectUrl(source)} aria-label={name} controls preload="metadata" />
}

/** A file at a size to look at: a picture, a player, or its icon. `small` is then the large thumbnail. */
export function Preview(props: ThumbnailProps): VNode {
  return (
    <div class="preview">
      {/^(video|audio)\//.test(props.type ?? '') ? <Player {...props} /> : <Thumbnail {...props} />}
    </div>
  )
}
