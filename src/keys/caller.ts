export const ACCESS_LEVELS = ['read', 'stage', 'write', 'admin'] as const
export type Access = (typeof ACCESS_LEVELS)[number]

/** Who a request acts for. */
export interface Caller {
  id: string
  name: string
  access: Access
  /** The only collections that it may see. Null for all. */
  collections: string[] | null
  /** How many bytes it may upload in all, and how many it has. */
  quota: number | null
  used: number
}

const unlimited = { collections: null, quota: null, used: 0 }

export const ROOT: Caller = { id: 'root', name: 'admin', access: 'admin', ...unlimited }

/** The caller of a route that takes no key. It owns nothing, and sees no collection. */
export const NOBODY: Caller = { id: '', name: 'no key', access: 'read', ...unlimited, collections: [] }
