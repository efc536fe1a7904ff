import { groupBy } from '../common/group-by.js'
import type { Entry } from './entry.js'
import type { Conflict, ProblemDocument, Result } from './types.js'

/** The server answered with an error. */
export class SheafError extends Error {
  override name = 'SheafError'
  readonly status: number
  readonly code: ProblemDocument['code']
  /** From `forms.commit`: the collection whose edit was refused. */
  declare collection?: string
  /** The seconds of `Retry-After`, if the answer had it. */
  declare retryAfter?: number

  constructor(readonly problem: ProblemDocument) {
    super(problem.detail)
    this.status = problem.status
    this.code = problem.code
  }
}

/** `index` is its place in the request. `entry` is set when the request was a draft's. */
export type Failure = NonNullable<Result['error']> & { index: number; status: number; entry?: Entry }

/** A breach of the collection's rules. It has no `index` if the edit as a whole is to blame, as with too few links. */
export type Violation = NonNullable<ProblemDocument['violations']>[number] & { entry?: Entry }

/** Some operations or items failed, so nothing was changed. */
export class RefusedError extends SheafError {
  override name = 'RefusedError'
  /** An operation that breaks several rules has one for each. */
  readonly failures: Failure[] = failuresIn(this.problem)
  readonly violations: Violation[] = (this.problem.violations ?? []).map((violation) => ({ ...violation }))
}

function failuresIn({ results = [], violations = [] }: ProblemDocument): Failure[] {
  const breaches = groupBy(violations, ({ index }) => String(index))
  return results.flatMap(({ index, status, error }) => {
    if (!error || status === 424) return []
    const all = (error.rule && breaches.get(String(index))) || [error]
    return all.map(({ detail, pointer, rule }) => ({ index, status, ...error, ...(rule && { detail, pointer, rule }) }))
  })
}

export type EntryConflict = Conflict & { entry?: Entry }

/** Someone else changed the same thing, so nothing was changed. */
export class ConflictError extends SheafError {
  override name = 'ConflictError'
  readonly conflicts: EntryConflict[] = this.problem.conflicts ?? []
}

/** No answer came, even after retries. A write may or may not have been saved. */
export class NetworkError extends Error {
  override name = 'NetworkError'

  constructor(url: string, cause: unknown) {
    const reason = ((cause as Error).cause ?? cause) as Error & { code?: string }
    // The rest of a URL can hold a token.
    super(`No answer from ${new URL(url).origin}: ${reason.message || reason.code}`, { cause })
  }
}
