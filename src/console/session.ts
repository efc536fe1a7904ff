import { type OwnKey, Sheaf, SheafError } from '../client/index.js'
import { BASE } from './router.js'
import { Store, useStore } from './store.js'

export interface Session {
  key: string
  sheaf: Sheaf
  /** The key's own record. */
  self: Pick<OwnKey, 'id' | 'name' | 'access' | 'collections'>
  isAdmin: boolean
  /** It may change links, tags and staged edits, in the collections that it sees. */
  canWrite: boolean
  /** It may also create, change and delete collections. */
  canManage: boolean
  /** The key has stopped working. The view stays, hidden, so that its unsaved edits outlast signing in again. */
  hasLapsed: boolean
}

export const API_URL = new URL('..', BASE).href
const STORED = `sheaf:${BASE.pathname}`

function powersOf(self: Session['self']) {
  const isAdmin = self.access === 'admin'
  const canWrite = isAdmin || self.access === 'write'
  return { self, isAdmin, canWrite, canManage: canWrite && !self.collections }
}

/** Until its record has come, a key is offered nothing but reading. */
const UNKNOWN: Session['self'] = { id: '', name: '', access: 'read', collections: null }

function open(key: string, self = UNKNOWN): Session {
  const sheaf: Sheaf = new Sheaf({
    url: API_URL,
    key,
    retries: 2,
    async fetch(input, init) {
      const response = await fetch(input, init)
      if (response.status === 401 && session.value?.sheaf === sheaf) lapse()
      return response
    },
  })
  return { key, sheaf, ...powersOf(self), hasLapsed: false }
}

const stored = JSON.parse(sessionStorage.getItem(STORED) ?? 'null') as { key: string; self?: Session['self'] } | null
export const session = new Store<Session | undefined>(stored ? open(stored.key, stored.self) : undefined)

function keep(opened: Session, self: Session['self']): void {
  sessionStorage.setItem(STORED, JSON.stringify({ key: opened.key, self }))
  session.set({ ...opened, ...powersOf(self) })
}

/** The first release stored a key without its record. */
export async function completeSession(): Promise<void> {
  const opened = session.value
  if (opened?.self !== UNKNOWN) return
  const self = await opened.sheaf.keys.self()
  if (session.value === opened) keep(opened, self)
}

/** For views, which are drawn only once someone has signed in. */
export const useSession = (): Session => useStore(session) as Session

export async function signIn(key: string): Promise<void> {
  const opened = open(key)
  const self = await opened.sheaf.keys.self().catch((error) => {
    if (!(error instanceof SheafError && error.status === 401)) throw error
    throw new Error('That key does not work. It may be mistyped, expired or revoked.')
  })
  keep(opened, self)
}

export function lapse(): void {
  sessionStorage.removeItem(STORED)
  if (session.value) session.set({ ...session.value, hasLapsed: true })
}

export function signOut(): void {
  sessionStorage.removeItem(STORED)
  session.set(undefined)
}
