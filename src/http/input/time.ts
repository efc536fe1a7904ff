import { Problem, type ProblemCode, quote } from '../../common/problems.js'

// An unescaped "+" in a query arrives as a space.
const ISO_TIME = /^([1-9]\d{3}-\d\d-\d\d)(?:(T\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[-+ ]\d\d:\d\d))?$/

/** A date alone is its start in UTC. A time needs its zone, which only the sender knows. */
export function parseTime(text: string, name: string, code: ProblemCode): Date {
  const [, date, clock = 'T00:00', zone = 'Z'] = ISO_TIME.exec(text) ?? []
  const time = new Date(`${date}${clock}${zone.replace(' ', '+')}`)
  // Date would take 30 February for a day in March.
  if (date && time.getUTCFullYear() <= 9999 && new Date(date).toISOString().startsWith(date)) return time
  throw new Problem(
    code,
    `"${name}" must be an ISO 8601 time with its zone, such as 2030-01-31T12:00:00Z, not ${quote(text)}.`,
  )
}
