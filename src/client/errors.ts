import type { Entry } from './entry.js'
import type { Conflict, ProblemDocument, Result } from './types.js'

/** The server answered with an error. */
export class SheafError extends Error {
  override name = 'SheafError'
  readonly status: number
  readonly code: ProblemDocument['code']

  constructor(readonly problem: ProblemDocument) {
    super(problem.detail)
    this.status = problem.status
    this.code = problem.code
  }
}

/** `index` is its place in the request. `entry` is set when the request was a draft's. */
export type Failure = NonNullable<Result['error']> & { index: number; status: number; entry?: Entry }

/** Some operations or items failed, so nothing was changed. */
export class RefusedError extends SheafError {
  override name = 'RefusedError'
  readonly failures: Failure[] = (this.problem.results ?? []).flatMap(({ index, status, error }) =>
    error && status !== 424 ? { index, status, ...error } : [],
  )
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
