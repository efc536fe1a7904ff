import { eachPaced } from '../../common/pace.js'
import { Problem, quote } from '../../common/problems.js'
import { linkIn } from '../diff/net-change.js'
import type { KeyedLink } from '../excerpt.js'
import { type Fault, linkFaults } from '../link.js'
import { formatPointer, startsWith } from '../pointer.js'
import type { FileSource } from './shorthands.js'
import { type Gap, Slot, type Write } from './slot.js'
import type { PatchLimits } from './working-caps.js'
import type { WorkingDocument } from './working-document.js'

/** Problems by the index of the operation that they are blamed on. */
export type Failures = Map<number, Problem>

export interface Criteria {
  files: FileSource
  limits: PatchLimits
  /** Files that need no checking here. */
  trustedFiles?: ReadonlySet<string>
  /** A further rule for links that are otherwise valid. */
  restriction?: (link: KeyedLink) => Fault | undefined
}

const ALREADY_STORED: Write = { operation: -1, path: [] }

function lastWriteTo(slot: Slot, path: readonly string[]): Write | undefined {
  return slot.writes?.findLast((write) => startsWith(path, write.path) || startsWith(write.path, path))
}

/** The operation to blame for what stands at `path` in a link that the patch wrote, and the place in that operation. */
export function culprit(slot: Slot, path: readonly string[]): { operation: number; pointer: string } | undefined {
  const write = lastWriteTo(slot, path) ?? lastWriteTo(slot, path.slice(0, 1)) ?? slot.writes?.at(-1)
  if (!write) return undefined
  const below = startsWith(path, write.path) ? formatPointer(path.slice(write.path.length)) : ''
  return {
    operation: write.operation,
    pointer: write.valuePointer === undefined ? '/path' : write.valuePointer + below,
  }
}

function blame(failures: Failures, write: Write, { code, detail, path }: Fault): void {
  if (failures.has(write.operation)) return
  const below = formatPointer(path.slice(write.path.length))
  const isStrayPath = code === 'invalid_link' && write.path.length > 0 && path[0] !== 'file'
  const pointer = write.valuePointer === undefined || isStrayPath ? '/path' : write.valuePointer + below
  failures.set(write.operation, new Problem(code, detail, { pointer }))
}

function faultsOf(slot: Slot, { files, limits, trustedFiles, restriction }: Criteria): Fault[] {
  const file = slot.text('file')
  const refusal =
    file !== undefined && !trustedFiles?.has(file) && lastWriteTo(slot, ['file']) ? files.refusal(file) : undefined
  const faults = linkFaults(slot.value, limits)
  if (refusal) faults.unshift({ code: refusal.code, detail: refusal.detail, path: ['file'] })
  const breach = faults.length ? undefined : restriction?.({ key: slot.key as string, link: linkIn(slot) })
  return breach ? [breach] : faults
}

/** Judges the links that a patch wrote, as they stand at its end. */
export async function judge(
  document: WorkingDocument,
  pieces: readonly (Slot | Gap)[],
  criteria: Criteria,
): Promise<Failures> {
  const failures: Failures = new Map()
  const namesakes = new Map<string, Write[]>()
  await eachPaced(pieces, (slot) => {
    if (!(slot instanceof Slot)) return
    let isValid = true
    for (const fault of slot.writes ? faultsOf(slot, criteria) : []) {
      // What no operation wrote was stored under other limits, and stays. A moved array element leaves no exact trace.
      const write = lastWriteTo(slot, fault.path) ?? lastWriteTo(slot, fault.path.slice(0, 1))
      if (write) blame(failures, write, fault)
      isValid &&= !write
    }
    if (!isValid || slot.key === undefined) return
    if (slot.writes) document.dependOnName(slot.key)
    if (document.names.count(slot.key) < 2) return
    if (!namesakes.has(slot.key)) namesakes.set(slot.key, [])
    namesakes.get(slot.key)?.push(lastWriteTo(slot, ['name']) ?? ALREADY_STORED)
  })
  for (const [name, writes] of namesakes) {
    const detail = `Another link is named ${quote(name)}. Choose another name, or leave it out to get a free one.`
    const latecomers = writes.sort((a, b) => a.operation - b.operation).slice(1)
    for (const write of latecomers) blame(failures, write, { code: 'name_taken', detail, path: ['name'] })
  }
  return failures
}
