import { clone, type Json, roughSize } from '../../common/json.js'
import { costOf } from '../../common/json-cost.js'
import type { Budget } from '../../common/memory.js'
import { Problem } from '../../common/problems.js'
import type { LinkLimits } from '../link.js'
import type { Slot } from './slot.js'

export interface PatchLimits extends LinkLimits {
  links: number
  jsonBytes: number
}

/**
 * Bounds a patch while it runs. A link may pass its limits on the way to a valid one, but not by so much
 * that a few `copy` operations could exhaust memory or time.
 */
export class WorkingCaps {
  readonly linkSize: number
  private readonly depth: number
  private budget: number

  constructor(
    private readonly limits: PatchLimits,
    private readonly memory: Budget,
  ) {
    this.linkSize = 8 * (limits.metaBytes + limits.nameBytes) + 4096
    this.depth = 4 * limits.metaDepth + 8
    this.budget = 2 * limits.jsonBytes + 256 * this.linkSize
  }

  /** Charges for a value that the patch reads from the document, whose size the request does not bound. */
  charge(value: Json): number {
    const size = roughSize(value, this.depth)
    this.budget -= Math.min(size, this.limits.jsonBytes)
    if (this.budget >= 0) return size
    throw new Problem('patch_too_costly', 'This patch copies or moves too much data. Split it, or send the values.')
  }

  /** A copy that the patch will keep. */
  copy<T extends Json>(value: T): T {
    this.memory.take(costOf(value))
    return clone(value)
  }

  /** The size of a value that will stand `level` tokens inside a link. */
  measure(value: Json, level: number): number {
    const size = roughSize(value, this.depth - level)
    if (size > this.linkSize) throw this.tooLarge()
    return size
  }

  /** The size of `slot` once `value` stands at `path`. */
  grown(slot: Slot, path: readonly string[], value: Json): number {
    const added = this.measure(value, path.length) + (path.at(-1)?.length ?? 0) + 4
    slot.size ??= roughSize(slot.value, this.depth)
    if (slot.size + added > this.linkSize) slot.size = this.charge(slot.value)
    if (slot.size + added > this.linkSize) throw this.tooLarge()
    return slot.size + added
  }

  tooLarge(): Problem {
    const { metaBytes, metaDepth, nameBytes } = this.limits
    const detail = `This makes a link far too large: "meta" may have ${metaBytes} bytes and ${metaDepth} levels, and a name ${nameBytes} bytes.`
    return new Problem('invalid_meta', detail)
  }
}
