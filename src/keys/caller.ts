/** Who a request acts for. */
export interface Caller {
  id: string
  name: string
  access: 'read' | 'write' | 'admin'
}

export const ROOT: Caller = { id: 'root', name: 'admin', access: 'admin' }

/** Files and batches belong to the key that made them, and to admins. */
export function owns(caller: Caller, owner: string): boolean {
  return caller.access === 'admin' || caller.id === owner
}

/** The caller of a route that takes no key. It owns nothing. */
export const NOBODY: Caller = { id: '', name: 'no key', access: 'read' }
