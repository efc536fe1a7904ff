import { ConflictError, RefusedError, SheafError } from './errors.js'
import type { ProblemDocument } from './types.js'

export function errorFor(problem: ProblemDocument): SheafError {
  return new (problem.conflicts ? ConflictError : problem.results ? RefusedError : SheafError)(problem)
}

/** A proxy's error is no problem document, so one is made up for it. */
export async function errorIn(response: Response): Promise<SheafError> {
  const { status, statusText } = response
  const body = (await response.json().catch(() => undefined)) as ProblemDocument | undefined
  if (body?.code && body.detail) return errorFor(body)
  const code = status === 413 ? 'body_too_large' : status >= 500 ? 'unavailable' : 'bad_request'
  const detail = `Something other than Sheaf answered ${`${status} ${statusText}`.trim()}. Check the URL, and any proxy on the way.`
  return new SheafError({ type: 'about:blank', title: statusText, status, code, detail })
}
