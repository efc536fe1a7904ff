import { Trash2 } from 'lucide'
import type { VNode } from 'preact'
import type { MetaSchema } from '../../../patch/rules/rules.js'
import { Action, Field, Tick } from '../../parts/controls.js'
import { JsonText } from '../../parts/data.js'
import { Limit, Lines, Text } from './inputs.js'
import { KINDS, type Kind, kindOf, type Property, withKind } from './model.js'

type Bound = 'minLength' | 'maxLength' | 'minimum' | 'maximum' | 'maxItems'

const RANGE = { minimum: 'Lowest', maximum: 'Highest' }
const BOUNDS: Partial<Record<Kind, Partial<Record<Bound, string>>>> = {
  text: { minLength: 'Least length', maxLength: 'Greatest length' },
  number: RANGE,
  integer: RANGE,
  list: { maxItems: 'Most items' },
}

function Limits({ schema, set }: { schema: MetaSchema; set(changes: MetaSchema): void }): VNode {
  const kind = kindOf(schema)
  if (!kind)
    return (
      <div class="field">
        <small>This form cannot show the rest of its rule, and keeps it as it is.</small>
        <JsonText of={schema} />
      </div>
    )
  return (
    <>
      {(Object.entries(BOUNDS[kind] ?? {}) as [Bound, string][]).map(([bound, label]) => (
        <Limit
          key={bound}
          label={label}
          unit={bound in RANGE ? 'any' : 'count'}
          value={schema[bound]}
          onChange={(value) => set({ [bound]: value })}
        />
      ))}
      {kind === 'choice' && (
        <Lines
          label="Choices"
          hint="One on each line."
          isRequired
          value={schema.enum as string[]}
          onChange={(choices = []) => set({ enum: choices })}
        />
      )}
      {kind === 'list' && (
        <Lines
          label="Choices"
          hint="One on each line. Left empty, any text will do."
          value={schema.items?.enum as string[] | undefined}
          onChange={(choices) => set({ items: { ...schema.items, type: 'string', enum: choices } })}
        />
      )}
    </>
  )
}

interface PropertyProps {
  property: Property
  onChange(property: Property): void
  onRemove(): void
}

export function PropertyRow({ property, onChange, onRemove }: PropertyProps): VNode {
  const { name, isRequired, schema } = property
  const kind = kindOf(schema)
  const set = (changes: MetaSchema): void => onChange({ ...property, schema: { ...schema, ...changes } })
  const called = name ? `field ${name}` : 'new field'
  return (
    <fieldset class="property" aria-label={called}>
      <div class="fields">
        <Text label="Name" isRequired value={name} onChange={(name = '') => onChange({ ...property, name })} />
        <Field label="Kind">
          <select
            class="input"
            value={kind ?? ''}
            onChange={(event) => onChange({ ...property, schema: withKind(schema, event.currentTarget.value as Kind) })}
          >
            {!kind && <option value="">Other</option>}
            {Object.entries(KINDS).map(([value, [label]]) => (
              <option key={value} value={value}>
                {label}
              </option>
            ))}
          </select>
        </Field>
        <Text label="Label" value={schema.title} onChange={(title) => set({ title })} />
        <Text label="Hint" value={schema.description} onChange={(description) => set({ description })} />
      </div>
      <div class="fields" key={kind}>
        <Limits schema={schema} set={set} />
      </div>
      <div class="toolbar spread">
        <Tick checked={isRequired} onChange={() => onChange({ ...property, isRequired: !isRequired })}>
          Required
        </Tick>
        <Action look="quiet" icon={Trash2} label={`Remove ${called}`} run={onRemove}>
          Remove
        </Action>
      </div>
    </fieldset>
  )
}
