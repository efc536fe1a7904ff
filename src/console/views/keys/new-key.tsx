import type { VNode } from 'preact'
import type { Key, NewKey, Sheaf } from '../../../client/index.js'
import { CopyField, Field, wordsIn } from '../../parts/controls.js'
import { ask } from '../../parts/dialog.js'

const DAY = 86_400
const LIFETIMES = { 'In an hour': 3600, 'In a day': DAY, 'In 30 days': 30 * DAY, 'In a year': 365 * DAY }

function KeyFields(): VNode {
  return (
    <>
      <Field label="Name" hint="History shows it beside each change.">
        <input class="input" name="name" required autocomplete="off" />
      </Field>
      <Field label="Access">
        <select class="input" name="access">
          <option value="read">Read</option>
          <option value="stage">Stage: also propose edits, for a form</option>
          <option value="write">Write: also upload and edit</option>
          <option value="admin">Admin: also manage keys and webhooks</option>
        </select>
      </Field>
      <Field
        label="Collections"
        hint="Their ids, with commas between. Left empty, it sees them all. A stage key needs at least one."
      >
        <input class="input" name="collections" autocomplete="off" autocapitalize="none" />
      </Field>
      <div class="pair">
        <Field label="Expires">
          <select class="input" name="expiresIn">
            <option value="">Never</option>
            {Object.entries(LIFETIMES).map(([label, seconds]) => (
              <option key={label} value={seconds}>
                {label}
              </option>
            ))}
          </select>
        </Field>
        <Field label="Quota, in MB">
          <input class="input" name="quota" type="number" min={0} step="any" placeholder="No limit" />
        </Field>
      </div>
    </>
  )
}

/** Asks what the key may do, makes it, and shows its secret. */
export async function createKey(sheaf: Sheaf, onCreated: () => void): Promise<void> {
  let created = undefined as NewKey | undefined
  await ask({
    title: 'New key',
    text: 'Give it no more access than it needs.',
    action: 'Create key',
    isDangerous: false,
    fields: <KeyFields />,
    async run(data) {
      const text = (name: string): string => String(data.get(name)).trim()
      created = await sheaf.keys.create({
        name: text('name'),
        access: text('access') as Key['access'],
        collections: text('collections') ? wordsIn(text('collections')) : undefined,
        expiresIn: Number(text('expiresIn')) || undefined,
        quota: text('quota') ? Math.round(Number(text('quota')) * 1e6) : undefined,
      })
    },
  })
  if (!created) return
  onCreated()
  await ask({
    title: `“${created.name}” is ready`,
    text: 'Copy its secret now. Sheaf keeps only a hash, and cannot show it again.',
    dismiss: 'Done',
    fields: <CopyField label="Secret" text={created.key} />,
  })
}
