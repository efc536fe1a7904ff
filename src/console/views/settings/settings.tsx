import { Plus } from 'lucide'
import type { ComponentChildren, VNode } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import type { Collection, Rules } from '../../../client/index.js'
import { Action, Tick, wordsIn } from '../../parts/controls.js'
import { useSubmit } from '../../parts/dialog.js'
import { focusHeading } from '../../parts/page.js'
import { announce } from '../../parts/toast.js'
import { unsaved } from '../../router.js'
import { useSession } from '../../session.js'
import type { TabProps } from '../collections/tab.js'
import { Limit, Lines, Text } from './inputs.js'
import { changesBetween, checkNames, type Property, type Settings, settingsOf } from './model.js'
import { PropertyRow } from './property.js'

function Section({ title, about, children }: { title: string; about: string; children: ComponentChildren }): VNode {
  return (
    <section class="card setting" aria-label={title}>
      <div>
        <h2>{title}</h2>
        <p class="muted">{about}</p>
      </div>
      <div class="stack">{children}</div>
    </section>
  )
}

function FileRules({ rules, set }: { rules: Rules; set(changes: Rules): void }): VNode {
  const limit = (name: 'maxFileSize' | 'maxSize' | 'minCount' | 'maxCount', label: string): VNode => (
    <Limit
      label={label}
      unit={name.endsWith('Size') ? 'megabytes' : 'count'}
      value={rules[name]}
      onChange={(value) => set({ [name]: value })}
    />
  )
  return (
    <Section title="Files" about="What every save must keep to. Links that are here already can stay.">
      <Lines
        label="Types"
        hint="One on each line, such as image/* or application/pdf. Left empty, any type will do."
        value={rules.types}
        onChange={(lines) => set({ types: lines?.flatMap(wordsIn) })}
      />
      <div class="pair">
        {limit('maxFileSize', 'Largest file, in MB')}
        {limit('maxSize', 'Largest total, in MB')}
        {limit('minCount', 'Fewest files')}
        {limit('maxCount', 'Most files')}
      </div>
      <Tick checked={Boolean(rules.private)} onChange={() => set({ private: !rules.private || undefined })}>
        Take only private files
      </Tick>
    </Section>
  )
}

function FieldRules({ settings, set }: { settings: Settings; set(changes: Partial<Settings>): void }): VNode {
  const { rules, properties } = settings
  const isClosed = rules.meta?.additionalProperties === false
  const list = useRef<HTMLDivElement>(null)
  const count = useRef(properties.length)
  // The focus goes into a new row, and from a removed one to the button that adds.
  useLayoutEffect(() => {
    const isAdded = properties.length > count.current
    if (properties.length !== count.current)
      list.current
        ?.querySelector<HTMLElement>(isAdded ? 'fieldset:last-of-type input' : '.toolbar:not(.spread) button')
        ?.focus()
    count.current = properties.length
  }, [properties.length])
  function add(): void {
    const id = Math.max(-1, ...properties.map((row) => row.id)) + 1
    set({ properties: [...properties, { id, name: '', isRequired: false, schema: { type: 'string' } }] })
  }
  const replace = (id: number, ...rows: Property[]): void =>
    set({ properties: properties.flatMap((row) => (row.id === id ? rows : [row])) })
  return (
    <Section title="Fields" about="What each link’s meta holds. The editor draws an input for each field.">
      <div class="stack" ref={list}>
        {properties.map((row) => (
          <PropertyRow
            key={row.id}
            property={row}
            onChange={(next) => replace(row.id, next)}
            onRemove={() => replace(row.id)}
          />
        ))}
        <div class="toolbar">
          <Action icon={Plus} run={add}>
            Add a field
          </Action>
          <Tick
            checked={isClosed}
            onChange={() =>
              set({ rules: { ...rules, meta: { ...rules.meta, additionalProperties: isClosed ? undefined : false } } })
            }
          >
            Refuse other fields
          </Tick>
        </div>
      </div>
    </Section>
  )
}

function SettingsForm({ collection, restart }: { collection: Collection; restart(from: Collection): void }): VNode {
  const { sheaf } = useSession()
  const [saved] = useState(() => settingsOf(collection))
  const [settings, setSettings] = useState(saved)
  const set = (changes: Partial<Settings>): void => setSettings((latest) => ({ ...latest, ...changes }))
  const changes = changesBetween(saved, settings)
  const isEdited = Object.keys(changes).length > 0
  useLayoutEffect(() => {
    Object.assign(unsaved, { exists: () => isEdited, discard: undefined })
    const warn = (event: Event): unknown => isEdited && event.preventDefault()
    addEventListener('beforeunload', warn)
    return () => {
      unsaved.exists = undefined
      removeEventListener('beforeunload', warn)
    }
  }, [isEdited])
  const { onSubmit, isBusy, failure } = useSubmit(async () => {
    checkNames(settings)
    restart(await sheaf.collection(collection.id).update(changes))
    announce('Saved the settings.')
  })
  const { name, requirePrecondition, rules } = settings
  return (
    <form class="stack" onSubmit={onSubmit}>
      <Section title="General" about="The name is for people. The id, in its URLs, stays.">
        <Text label="Name" isRequired value={name} onChange={(name = '') => set({ name })} />
        <Tick checked={requirePrecondition} onChange={() => set({ requirePrecondition: !requirePrecondition })}>
          Refuse a save that does not name the version it saw
        </Tick>
      </Section>
      <FileRules rules={rules} set={(changed) => set({ rules: { ...rules, ...changed } })} />
      <FieldRules settings={settings} set={set} />
      {isEdited && (
        <div class="card selection save-bar">
          {failure}
          <strong>Unsaved</strong>
          <Action run={() => restart(collection)}>Reset</Action>
          <button type="submit" class="button primary" aria-disabled={isBusy}>
            Save settings
          </button>
        </div>
      )}
    </form>
  )
}

export function SettingsTab({ collection, onVersion }: TabProps): VNode {
  const [start, setStart] = useState({ collection, turn: 0 })
  function restart(from: Collection): void {
    setStart({ collection: from, turn: start.turn + 1 })
    focusHeading()
    void onVersion()
  }
  return <SettingsForm key={start.turn} collection={start.collection} restart={restart} />
}
