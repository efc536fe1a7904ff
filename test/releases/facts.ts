// An interface as two flat lists. Each entry is a path, such as "GET /files > query > limit".

export interface Facts {
  /** What users can rely on. A later release may only add to it. */
  offers: string[]
  /** What users must supply. A later release may add to it only inside something that is itself new. */
  demands: string[]
}

export const path = (...steps: unknown[]): string => steps.join(' > ')
const parentOf = (fact: string): string => fact.slice(0, fact.lastIndexOf(' > '))

/** What would break a user of `released`. */
export function breaks(released: Facts, today: Facts): string[] {
  const offered = new Set(released.offers)
  const stillOffered = new Set(today.offers)
  const isNewDemand = (fact: string) => !released.demands.includes(fact) && offered.has(parentOf(fact))
  return [
    ...released.offers.filter((fact) => !stillOffered.has(fact)).map((fact) => `gone: ${fact}`),
    ...today.demands.filter(isNewDemand).map((fact) => `now required: ${fact}`),
  ]
}
