import { useLayoutEffect, useMemo, useState } from 'preact/hooks'
import { formatValue } from '../shared/format.js'
import { type Selection, useSelection } from '../shared/use-selection.js'
import type { EditorModel } from '../state/model.js'
import { factsOf, liveIn, type Row, type Rows } from '../state/rows.js'

/** Which rows are listed, and which of those are selected. */
export interface Shown extends Omit<Selection<Row>, 'ids'> {
  rows: Rows
  search: string
  setSearch(text: string): void
  /** Only rows that can be seen, so that nothing is done to a hidden one. */
  selected: Rows
  isSelected(row: Row): boolean
}

const fold = (text: string): string => text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase()
const textOf = (row: Row): string =>
  fold([row.name, factsOf(row).type, ...Object.values(row.meta).map(formatValue)].join('\n'))

export function useShown(model: EditorModel): Shown {
  const [search, setSearch] = useState('')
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
  const { ids, select, selectAll } = useSelection(rows)
  const selected = useMemo(() => (ids.size ? liveIn(rows).filter(({ id }) => ids.has(id)) : []), [rows, ids])

  return {
    rows,
    search,
    setSearch,
    selected,
    select,
    isSelected: (row) => !row.isRemoved && ids.has(row.id),
    selectAll,
  }
}
