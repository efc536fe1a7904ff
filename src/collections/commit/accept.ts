import type { Failure } from '../../batches/batch.js'
import { refusal, refusedResults } from '../../batches/refusal.js'
import { Problem } from '../../common/problems.js'
import { madePrivate } from '../../files/held.js'
import { refuseUnusedParts } from '../../files/intake.js'
import type { NetChange } from '../../patch/diff/net-change.js'
import type { Operation } from '../../patch/operation.js'
import type { RuleName } from '../../patch/rules/rules.js'
import type { Head } from '../records.js'
import type { Edit } from './edit.js'
import { type Plan, plan } from './plan.js'
import { mergeRefusal, planMerge } from './plan-merge.js'
import { breachesOf } from './rules.js'
import type { WriteContext } from './write-context.js'

/** A plan that can be written, with the items that were left out of it. */
export interface Accepted extends Plan {
  change: NetChange
  skipped: Map<number, Failure>
}

/** A breach as the request's sender is told of it. `index` is that of the item to blame, if one is. */
interface Violation {
  index?: number
  rule: RuleName
  name?: string
  detail: string
  pointer?: string
}

/** A result has room for one failure, so `violations` lists them all. */
function ruleRefusal({ labels }: Edit, failures: Map<number, Failure>, violations: Violation[]): Problem {
  const { rule, pointer, detail } = violations[0] as Violation
  const members = { rule, pointer, violations }
  if (failures.size) return refusal(labels, failures, members)
  return new Problem('rule_violated', `${detail} Nothing was changed.`, {
    members: { ...members, errors: true, results: refusedResults(labels, failures) },
  })
}

/** Plans an edit and judges it, or refuses it with all that is wrong. It writes nothing. */
export async function accept(given: WriteContext, head: Head, edit: Edit): Promise<Accepted> {
  const isPrivate = head.rules?.private && !given.wantsPublic
  const context = isPrivate ? { ...given, fileOptions: madePrivate(given.fileOptions) } : given
  const firstItem = edit.operations.length - edit.labels.length
  const skipped = new Map<number, Failure>()
  const giveBack = context.tx.memory.mark()
  for (let live = [...edit.operations.keys()]; ; giveBack()) {
    const attempt = skipped.size
      ? { ...edit, operations: live.map((index) => edit.operations[index] as Operation), ahead: undefined }
      : edit
    const planned = await (edit.base === undefined
      ? plan(context, head, attempt)
      : planMerge(context, head, attempt, edit.base))
    const { change, failures, conflicts, files } = planned
    if (change && !skipped.size) refuseUnusedParts(context.uploads, files.namedParts)
    const breaches =
      change && head.rules && !edit.isDeletion
        ? await breachesOf(context, head, planned, change, edit.continuesOnError)
        : []
    if (change && !breaches.length) return { ...planned, change, skipped }

    const itemOf = (operation: number): number => (live[operation] as number) - firstItem
    for (const [operation, { code, detail, options }] of failures)
      skipped.set(itemOf(operation), { code, detail, pointer: edit.pointer(itemOf(operation), options.pointer ?? '') })
    const violations = breaches.map(({ operation, pointer: within = '', ...breach }): Violation => {
      const index = operation === undefined ? -1 : itemOf(operation)
      if (index < 0) return { ...breach, pointer: '' }
      const pointer = edit.pointer(index, within)
      if (!skipped.has(index))
        skipped.set(index, { code: 'rule_violated', detail: breach.detail, pointer, rule: breach.rule })
      return { index, ...breach, pointer }
    })
    if (conflicts) throw mergeRefusal(head, conflicts, refusedResults(edit.labels, skipped))
    const remaining = live.filter((operation) => !skipped.has(operation - firstItem))
    if (!edit.continuesOnError || remaining.length === live.length)
      throw violations.length ? ruleRefusal(edit, skipped, violations) : refusal(edit.labels, skipped)
    live = remaining
  }
}
