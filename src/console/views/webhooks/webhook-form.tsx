import type { VNode } from 'preact'
import type { NewWebhook, Sheaf, Webhook } from '../../../client/index.js'
import { CopyField, Field, Tick, wordsIn } from '../../parts/controls.js'
import { ask } from '../../parts/dialog.js'
import { announce } from '../../parts/toast.js'

type EventType = NonNullable<Webhook['events']>[number]

const EVENTS: Record<EventType, string> = {
  'collection.changed': 'A collection has a new version',
  'collection.created': 'A collection is created',
  'collection.deleted': 'A collection is deleted',
  'file.created': 'A file is uploaded',
  'file.deleted': 'A file is deleted',
  'batch.completed': 'A queued batch ends',
}

function WebhookFields({ url, hasCredentials, events, collections }: Partial<Webhook>): VNode {
  return (
    <>
      <Field
        label="URL"
        hint={hasCredentials ? 'Its user name and password are hidden. A new URL must have them again.' : undefined}
      >
        <input class="input" name="url" type="url" required autocomplete="off" defaultValue={url} />
      </Field>
      <fieldset class="ticks">
        <legend>Events</legend>
        {Object.entries(EVENTS).map(([type, text]) => (
          <Tick key={type} name="events" value={type} defaultChecked={events?.includes(type as EventType)}>
            {text}
          </Tick>
        ))}
        <small>With none ticked, it gets them all.</small>
      </fieldset>
      <Field
        label="Collections"
        hint="Their ids, with commas between. Left empty, it hears of them all. Otherwise it hears of files only if those are ticked."
      >
        <input
          class="input"
          name="collections"
          autocomplete="off"
          autocapitalize="none"
          defaultValue={collections?.join(', ')}
        />
      </Field>
    </>
  )
}

function inputOf(data: FormData) {
  const unlessEmpty = <T,>(list: T[]): T[] | null => (list.length ? list : null)
  return {
    url: String(data.get('url')),
    events: unlessEmpty(data.getAll('events') as EventType[]),
    collections: unlessEmpty(wordsIn(data.get('collections'))),
  }
}

const text = 'Sheaf posts a signed message to this URL for each event.'

/** Asks where to send what, makes the webhook, and shows its secret. */
export async function createWebhook(sheaf: Sheaf, onCreated: () => void): Promise<void> {
  let created = undefined as NewWebhook | undefined
  await ask({
    title: 'New webhook',
    text,
    action: 'Create webhook',
    isDangerous: false,
    fields: <WebhookFields />,
    async run(data) {
      created = await sheaf.webhooks.create(inputOf(data))
    },
  })
  if (!created) return
  onCreated()
  await ask({
    title: 'The webhook is ready',
    text: 'Its receiver checks each message with this secret. Copy it now: it is not shown again.',
    dismiss: 'Done',
    fields: <CopyField label="Secret" text={created.secret} />,
  })
}

export async function editWebhook(sheaf: Sheaf, webhook: Webhook): Promise<void> {
  const isSaved = await ask({
    title: 'Edit webhook',
    text,
    action: 'Save',
    isDangerous: false,
    fields: <WebhookFields {...webhook} />,
    run(data) {
      const { url, ...rest } = inputOf(data)
      // The URL that is shown lacks its credentials, so sending it back would drop them.
      return sheaf.webhooks.update(webhook.id, url === webhook.url ? rest : { url, ...rest })
    },
  })
  if (isSaved) announce('Saved the webhook.')
}
