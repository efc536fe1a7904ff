import type { Budget } from '../../common/memory.js'
import { mapPaced } from '../../common/pace.js'
import { Problem, type ProblemCode } from '../../common/problems.js'
import { type Excerpt, type Missing, nothingMissing } from '../excerpt.js'
import type { Operation } from '../operation.js'
import { Applier } from './applier.js'
import { type Criteria, type Failures, judge } from './judge.js'
import type { Needs } from './needs.js'
import { Shorthands } from './shorthands.js'
import type { Gap, Slot } from './slot.js'
import { WorkingCaps } from './working-caps.js'
import { WorkingDocument } from './working-document.js'
import type { Effect } from './writer.js'

export interface Patch extends Criteria {
  operations: readonly Operation[]
  needs: Needs
  memory: Budget
}

export interface Evaluation {
  /** While this is not empty, load it and evaluate again: nothing else here counts. */
  missing: Missing
  failures: Failures
  /** One for each operation. */
  effects: Effect[]
  /** The final document. */
  pieces: (Slot | Gap)[]
}

/** How often a refused patch is run again without its invalid links. Each run can uncover more. */
const MAX_REPLAYS = 3
/** These are the whole patch's, and not one operation's. */
const STOPS_ALL: ProblemCode[] = ['patch_too_costly', 'too_much_memory', 'unavailable']

async function runOnce(excerpt: Excerpt, patch: Patch, missing: Missing, absent: Failures) {
  const { operations, needs, files, limits } = patch
  const document = await WorkingDocument.of(excerpt, missing, needs.selectedFiles.size > 0)
  const shorthands = new Shorthands(document, files, needs.givenNames, limits.nameBytes)
  const applier = new Applier(document, shorthands, files, new WorkingCaps(limits, patch.memory))
  const misfits: Failures = new Map()
  const effects = await mapPaced(operations, (operation, index): Effect => {
    try {
      return absent.has(index) ? {} : applier.apply(operation, index)
    } catch (error) {
      if (!(error instanceof Problem) || STOPS_ALL.includes(error.code)) throw error
      misfits.set(index, error)
      return {}
    }
  })
  const pieces = document.pieces()
  const invalid: Failures = missing.ranks.size ? new Map() : await judge(document, pieces, patch)
  const excess = document.count - Math.max(limits.links, excerpt.count)
  if (excess > 0 && !invalid.size) {
    const problem = new Problem('too_many_links', `A collection holds at most ${limits.links} links.`, { pointer: '' })
    const adders = effects.flatMap((effect, index) => (effect.madeLink ? index : []))
    for (const index of adders.slice(-excess)) invalid.set(index, problem)
  }
  return { effects, pieces, misfits, invalid }
}

/** Applies a patch to a document of which only an excerpt is loaded. It changes neither. */
export async function evaluate(excerpt: Excerpt, patch: Patch): Promise<Evaluation> {
  const missing: Missing = { ranks: new Set(), names: new Set(), numbered: new Set() }
  const invalid: Failures = new Map()
  let firstInvalid = Number.POSITIVE_INFINITY
  // An invalid link shows only at the end, yet later operations are to be judged as if it had never been written.
  const giveBack = patch.memory.mark()
  for (let replays = 0; ; replays++) {
    giveBack()
    const run = await runOnce(excerpt, patch, missing, invalid)
    const uncovered = [...run.invalid].filter(([index]) => !replays || index > firstInvalid)
    for (const [index, problem] of uncovered) {
      invalid.set(index, problem)
      firstInvalid = Math.min(firstInvalid, index)
    }
    if (uncovered.length && replays < MAX_REPLAYS && nothingMissing(missing)) continue
    return { missing, effects: run.effects, pieces: run.pieces, failures: new Map([...run.misfits, ...invalid]) }
  }
}
