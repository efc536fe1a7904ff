import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Collection, View } from '../../../client/index.js'
import { counted } from '../../../common/counted.js'
import { formatValue } from '../../../editor/shared/format.js'
import type { Link } from '../../../patch/link.js'
import { type Difference, differences } from '../../differences.js'
import { useLoad } from '../../loading.js'
import { Action } from '../../parts/controls.js'
import { Loaded } from '../../parts/page.js'
import { ShowMore } from '../../parts/show-more.js'
import { href } from '../../router.js'
import { isLarge } from './tab.js'

const LONGEST_VALUE = 500

function shorten(value: unknown): string {
  const text = formatValue(value) || '""'
  return text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE).toWellFormed()}…` : text
}

function FromTo({ label, from, to }: { label: string; from: unknown; to: unknown }): VNode {
  return (
    <p>
      <span class="muted">{label}: </span>
      {from !== undefined && <del>{shorten(from)}</del>}
      {from !== undefined && to !== undefined && ' → '}
      {to !== undefined && <ins>{shorten(to)}</ins>}
    </p>
  )
}

function kindOf({ before, after, fields }: Difference): [label: string, tone: string] {
  if (!before) return ['Added', '']
  if (!after) return ['Removed', 'danger']
  if (before.file !== after.file) return ['Replaced', 'warning']
  if (before.name !== after.name) return ['Renamed', 'warning']
  return fields.length ? ['Edited', 'warning'] : ['Moved', 'neutral']
}

function Change({ difference }: { difference: Difference }): VNode {
  const { before, after, fields, move } = difference
  const [label, tone] = kindOf(difference)
  const { name, file } = (after ?? before) as Link
  return (
    <li>
      <span class={`badge ${tone}`}>{label}</span>
      <div>
        <a href={href('files', file)}>{name}</a>
        {before && before.name !== name && <FromTo label="Name" from={before.name} to={name} />}
        {before && before.file !== file && (
          <p class="muted">
            A new file took the place of <a href={href('files', before.file)}>the earlier one</a>.
          </p>
        )}
        {fields.map(({ key, from, to }) => (
          <FromTo key={key} label={key} from={from} to={to} />
        ))}
        {move && (
          <p class="muted">
            Moved from place {move.from} to {move.to}.
          </p>
        )}
      </div>
    </li>
  )
}

interface ChangesProps {
  collection: Collection
  label: string
  /** A version. */
  from: number
  to: Pick<View, 'version' | 'staged'>
}

function Comparison({ collection: { id }, label, from, to }: ChangesProps): VNode {
  const changes = useLoad(
    async (sheaf, signal) => {
      const read = async (view: View) => (await sheaf.collection(id).read({ ...view, signal })).links as Link[]
      return differences(...(await Promise.all([read({ version: from }), read(to)])))
    },
    [id, from, to.version, to.staged],
  )
  return (
    <Loaded from={changes}>
      {(all) =>
        all.length ? (
          <ShowMore all={all}>
            {(drawn) => (
              <ul class="changes" aria-label={label}>
                {drawn.map((difference, index) => (
                  <Change key={index} difference={difference} />
                ))}
              </ul>
            )}
          </ShowMore>
        ) : (
          <p class="muted">It changes nothing.</p>
        )
      }
    </Loaded>
  )
}

/** How a version, or a staged edit, differs from the version before it. */
export function Changes(props: ChangesProps): VNode {
  const [isWanted, setIsWanted] = useState(!isLarge(props.collection))
  if (isWanted) return <Comparison {...props} />
  return <Action run={() => setIsWanted(true)}>Compare all {counted(props.collection.count, 'link')}</Action>
}
