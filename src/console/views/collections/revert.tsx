import { type Batch, type Sheaf, SheafError } from '../../../client/index.js'
import { counted } from '../../../common/counted.js'
import { Tick } from '../../parts/controls.js'
import { ask } from '../../parts/dialog.js'
import { ShowMore } from '../../parts/show-more.js'
import { announce } from '../../parts/toast.js'

const NAMES_IN_ERROR = 5

function explain(error: unknown): never {
  if (!(error instanceof SheafError)) throw error
  if (error.status === 412)
    throw new Error('Someone has just saved a newer version, so nothing was reverted. Look at it first.')
  const lost = error.problem.files
  if (!lost?.length) throw error
  const names = lost.slice(0, NAMES_IN_ERROR).map(({ name }) => `“${name}”`)
  if (lost.length > names.length) names.push('…')
  throw new Error(
    `Nothing was reverted, for want of ${counted(lost.length, 'deleted file')}: ${names.join(', ')}. Skip deleted files to restore the rest.`,
  )
}

export const Skipped = ({ links }: { links: NonNullable<Batch['skipped']> }) => (
  <ShowMore all={links}>
    {(drawn) => (
      <ul class="card rows" aria-label="Skipped">
        {drawn.map(({ name }) => (
          <li key={name} class="padded slim">
            {name}
          </li>
        ))}
      </ul>
    )}
  </ShowMore>
)

/** Asks, and reverts to a version or a tag, provided that the collection is still at the version that was `seen`. */
export async function revert(sheaf: Sheaf, id: string, to: number | string, seen: number | undefined): Promise<void> {
  const target = typeof to === 'number' ? `version ${to}` : `“${to}”`
  let skipped = undefined as Batch['skipped']
  const isReverted = await ask({
    title: `Revert to ${target}?`,
    text: `This saves a new version that equals ${target}. The versions since then stay in the history.`,
    action: 'Revert',
    isDangerous: false,
    fields: <Tick name="skip">Skip deleted files</Tick>,
    async run(data) {
      const options = { ifMatch: seen, skipDeleted: data.has('skip') }
      skipped = (await sheaf.collection(id).revert(to, options).catch(explain)).skipped
    },
  })
  if (skipped?.length)
    void ask({
      title: `Reverted, without ${counted(skipped.length, 'link')}`,
      text: 'These were skipped, since their files are gone.',
      dismiss: 'Done',
      fields: <Skipped links={skipped} />,
    })
  else if (isReverted) announce(`Reverted to ${target}.`)
}
