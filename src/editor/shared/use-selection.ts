import { useRef, useState } from 'preact/hooks'

export interface Selection<Row> {
  ids: ReadonlySet<string>
  /** With `range`, all from that row, or from the one that was last chosen. */
  select(row: Row, isOn: boolean, range?: boolean | Row): void
  selectAll(isOn: boolean): void
}

export function useSelection<Row extends { id: string }>(rows: readonly Row[]): Selection<Row> {
  const [ids, setIds] = useState<ReadonlySet<string>>(new Set())
  const anchor = useRef<string>(undefined)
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
  return { ids, select, selectAll: (isOn) => setIds(new Set(isOn ? rows.map(({ id }) => id) : [])) }
}
