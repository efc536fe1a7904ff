import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks'
import { formatValue } from '../shared/format.js'
import type { EditorModel } from '../state/model.js'
import { factsOf, liveIn, type Row, type Rows } from '../state/rows.js'

/** Which rows are listed, and which of those are selected. */
export interface Shown {
  rows: Rows
  search: string
  setSearch(text: string): void
  /** Only rows that can be seen, so that nothing is done to a hidden one. */
  selected: Rows
  isSelected(row: Row): boolean
  /** With `range`, all from that row, or from the one that was last chosen. */
  select(row: Row, isOn: boolean, range?: boolean | Row): void
  selectAll(isOn: boolean): void
}

const fold = (text: string): string => text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase()
const textOf = (row: Row): string =>
  fold([row.name, factsOf(row).type, ...Object.values(row.meta).map(formatValue)].join('\n'))

export function useShown(model: EditorModel): Shown {
  const [search, setSearch] = useState('')
  const [ids, setIds] = useState<ReadonlySet<string>>(new Set())
  const anchor = useRef<string>(undefined)
  const needle = fold(search.trim())
  // A row is judged once for each search: it must not vanish while its name is being typed.
  const verdicts = useMemo(() => new Map<string, boolean>(), [needle])
  const rows = useMemo(() => {
    const words = needle.split(/\s+/)
    const matches = (row: Row): boolean => {
      if (!verdicts.has(row.id))
        verdicts.set(
          row.id,
          words.every((word) => textOf(row).includes(word)),
        )
      return verdicts.get(row.id) as boolean
    }
    return needle ? model.rows.filter(matches) : model.rows
  }, [model.rows, verdicts])
  useLayoutEffect(() => void (model.spotlight && setSearch('')), [model.spotlight])
  const selected = useMemo(() => (ids.size ? liveIn(rows).filter(({ id }) => ids.has(id)) : []), [rows, ids])

  function select(row: Row, isOn: boolean, range: boolean | Row = false): void {
    const [from, to] = [
      rows.findIndex(({ id }) => id === (typeof range === 'object' ? range.id : anchor.current)),
      rows.indexOf(row),
    ]
    const next = new Set(ids)
    for (const { id } of range && from >= 0 ? rows.slice(Math.min(from, to), Math.max(from, to) + 1) : [row])
      next[isOn ? 'add' : 'delete'](id)
    anchor.current = row.id
    setIds(next)
  }
  return {
    rows,
    search,
    setSearch,
    selected,
    select,
    isSelected: (row) => !row.isRemoved && ids.has(row.id),
    selectAll: (isOn) => setIds(new Set(isOn ? rows.map(({ id }) => id) : [])),
  }
}
