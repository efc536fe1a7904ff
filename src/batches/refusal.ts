import { Problem, type ProblemCode, STATUS_OF } from '../common/problems.js'
import type { Failure, Label, Result } from './batch.js'

const NOT_APPLIED: Failure = { code: 'not_applied', detail: 'Not applied, because another part of the request failed.' }

export function failedResult(label: Label, error: Failure): Result {
  return { ...label, status: STATUS_OF[error.code as ProblemCode], error }
}

export function refusedResults(
  labels: readonly Partial<Result>[],
  failures: ReadonlyMap<number, Failure>,
): (Result & { index: number })[] {
  return labels.map((label, index) => ({ index, ...failedResult(label, failures.get(index) ?? NOT_APPLIED) }))
}

/** Refuses a whole write, with every failure in it. The first one gives the status. */
export function refusal(
  labels: readonly Partial<Result>[],
  failures: ReadonlyMap<number, Failure>,
  members: object = {},
): Problem {
  const results = refusedResults(labels, failures)
  const first = results.find(({ index }) => failures.has(index))
  const { code, detail } = first?.error ?? NOT_APPLIED
  const tally =
    labels.length > 1 ? ` ${failures.size} of ${labels.length} failed, the first at index ${first?.index}.` : ''
  return new Problem(code as ProblemCode, `${detail}${tally} Nothing was changed.`, {
    members: { ...members, errors: true, results },
  })
}
