import type { Collection, Json, Sheaf } from '../../client/index.js'
import { counted } from '../../common/counted.js'
import { equal, member } from '../../common/json.js'
import type { Dropped } from '../../editor/shared/dropped.js'
import { fieldOf, fieldsFor, startingMeta } from '../../editor/shared/fields.js'
import { baseName, DEFAULT_NAME_BYTES, freeName, nameFault, nameKey, toValidName } from '../../patch/names.js'
import { ask } from '../parts/dialog.js'
import { announce } from '../parts/toast.js'
import { below, type Item, isUnder, join, newId, parentOf, uploadOf } from './items.js'
import type { Pending } from './pending.js'
import { type FieldChoice, MetaFields, NameField, PlaceFields } from './questions.js'
import type { Row } from './rows.js'

function checked(what: string, path: string): string {
  // The limit on length is a setting, so the server judges that.
  const fault = nameFault(path, Number.POSITIVE_INFINITY)
  if (fault) throw new Error(`The ${what} ${fault}.`)
  return path
}

const labelOf = (rows: Row[]): string =>
  rows.length === 1 ? `“${baseName(rows[0]?.name ?? '')}”` : counted(rows.length, 'item')

const LATER = 'Nothing changes until you save.'

/** The things that can be done to rows. Each is one step of the pending changes, and says whether it was taken. */
export class Tidy {
  constructor(
    private readonly sheaf: Sheaf,
    private readonly record: Collection,
    private readonly pending: Pending,
    private readonly folder: string,
    /** Of `meta`. */
    private readonly keys: string[],
  ) {}

  add({ files, hidden }: Dropped): void {
    const meta = startingMeta(fieldsFor(null, this.record.rules?.meta))
    const nameOf = (path: string): string => join(this.folder, toValidName(path, DEFAULT_NAME_BYTES))
    if (files.length) this.pending.edit(files.map(({ file, path }) => uploadOf(file, nameOf(path), meta)))
    if (hidden) announce(`Left out ${counted(hidden, 'hidden file')}.`)
  }

  remove(rows: Row[]): Promise<boolean> {
    return this.change(rows, (item) => ({ ...item, isRemoved: true }))
  }

  rename(row: Row): Promise<boolean> {
    return ask({
      title: `Rename ${labelOf([row])}`,
      text: LATER,
      action: 'Rename',
      isDangerous: false,
      fields: <NameField name={baseName(row.name)} />,
      run: (data) => {
        const path = join(parentOf(row.name), checked('name', String(data.get('name'))))
        return this.change([row], (item) => ({
          ...item,
          name: row.item ? path : join(path, below(row.name, item.name)),
        }))
      },
    })
  }

  place(rows: Row[], action: 'Move' | 'Copy'): Promise<boolean> {
    const run = async (data: FormData): Promise<void> => {
      const typed = String(data.get('folder')).replace(/^\/+|\/+$/g, '')
      const folder = typed && checked('folder', typed)
      const id = String(data.get('collection')).trim()
      const collection = id === this.record.id ? undefined : (await this.sheaf.collection(id).get()).id
      const inside = rows.find(({ item, name }) => !item && isUnder(name, `${folder}/`))
      if (inside && !collection && action === 'Move') throw new Error(`${labelOf([inside])} cannot go inside itself.`)
      await this.change(rows, (item, row) => {
        let path = join(folder, baseName(row.name))
        if (action === 'Copy' && !collection) path = freeName(path, (key) => key === nameKey(row.name))
        const placed = { ...item, collection, name: row.item ? path : join(path, below(row.name, item.name)) }
        return action === 'Move' ? placed : { ...placed, id: newId(), saved: undefined, copyOf: item.name }
      })
    }
    const fields = <PlaceFields collection={this.record.id} folder={this.folder} />
    return ask({ title: `${action} ${labelOf(rows)}`, text: LATER, action, isDangerous: false, fields, run })
  }

  setField(rows: Row[]): Promise<boolean> {
    const { rules } = this.record
    const choice: FieldChoice = { key: '' }
    function startOf(key: string): Json | undefined {
      const [first, ...rest] = rows.map(({ item }) => item && member(item.meta, key))
      return rest.every((value) => equal(value, first)) ? first : undefined
    }
    function withValue(item: Item): Item {
      const { key } = choice
      const isBox = fieldOf(key, rules?.meta).kind === 'checkbox'
      const value = choice.value === undefined && isBox ? false : choice.value
      const { [key]: _former, ...rest } = item.meta
      return { ...item, meta: value === undefined ? rest : { ...item.meta, [key]: value } }
    }
    return ask({
      title: `Set a field of ${labelOf(rows)}`,
      text: `An empty value clears the field. ${LATER}`,
      action: 'Set field',
      isDangerous: false,
      fields: (
        <MetaFields keys={this.keys} rules={rules} startOf={startOf} onChoice={(next) => Object.assign(choice, next)} />
      ),
      run: () => this.change(rows, withValue),
    })
  }

  /** A folder stands for all that is below it. */
  private async change(rows: Row[], change: (item: Item, row: Row) => Item): Promise<boolean> {
    const changed: Item[][] = []
    for (const row of rows) {
      const items = row.item ? [row.item] : await this.pending.itemsIn(this.sheaf, row.name)
      changed.push(items.map((item) => change(item, row)))
    }
    this.pending.edit(changed.flat())
    return true
  }
}
