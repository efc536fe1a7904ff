import type { Tx } from '../../db/connection.js'
import type { NetChange } from '../../patch/diff/net-change.js'
import type { Row } from '../../patch/excerpt.js'
import type { Operation } from '../../patch/operation.js'
import type { Head } from '../records.js'

// Patches that share a transaction and only append all read before the first has written. Each needs to hear just two
// things of those before it, and so takes its turn without a round trip.

interface Written {
  names: Set<string>
  /** The last link, if the latest change appended it. */
  last?: Row
}

const keyOf = ({ id }: Head): string => `written/${id}`

export const areAppends = (operations: readonly Operation[]): boolean =>
  operations.every((one) => one.op === 'add' && one.path.target?.kind === 'end' && !one.path.inner.length)

export function passOnWritten({ shared }: Tx, head: Head, operations: readonly Operation[], change: NetChange): void {
  if (!shared) return
  const names = (shared.passedOn.get(keyOf(head)) as Written | undefined)?.names ?? new Set()
  for (const { key } of change.written) names.add(key)
  const newest = areAppends(operations) ? change.written.at(-1) : undefined
  const last = newest && { key: newest.key, link: newest.link, position: newest.position, version: head.version + 1 }
  shared.passedOn.set(keyOf(head), { names, last } satisfies Written)
}

/** What was read ahead as it stands now, or undefined if that cannot be told. */
export function broughtUpToDate<Read extends { names: Set<string>; rows: Row[] }>(
  { shared }: Tx,
  head: Head,
  ahead: Read | undefined,
): Read | undefined {
  const written = shared?.passedOn.get(keyOf(head)) as Written | undefined
  if (!ahead || !written) return ahead
  const { names, rows } = ahead
  const mayClash = rows.some(({ key }) => names.has(key)) || [...names].some((key) => written.names.has(key))
  return written.last && !mayClash ? { ...ahead, rows: [written.last] } : undefined
}
