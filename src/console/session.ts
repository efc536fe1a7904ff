import { Sheaf, SheafError } from '../client/index.js'
import { BASE } from './router.js'
import { Store, useStore } from './store.js'

export interface Session {
  key: string
  sheaf: Sheaf
  isAdmin: boolean
  /** The key has stopped working. The view stays, hidden, so that its unsaved edits outlast signing in again. */
  hasLapsed: boolean
}

export const API_URL = new URL('..', BASE).href
const STORED = `sheaf:${BASE.pathname}`

function open(key: string, isAdmin: boolean): Session {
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
  return { key, sheaf, isAdmin, hasLapsed: false }
}

const stored = JSON.parse(sessionStorage.getItem(STORED) ?? 'null') as Pick<Session, 'key' | 'isAdmin'> | null
export const session = new Store<Session | undefined>(stored ? open(stored.key, stored.isAdmin) : undefined)

/** For views, which are drawn only once someone has signed in. */
export const useSession = (): Session => useStore(session) as Session

export async function signIn(key: string): Promise<void> {
  const opened = open(key, true)
  try {
    await opened.sheaf.keys.list({ limit: 1 }).page()
  } catch (error) {
    if (!(error instanceof SheafError)) throw error
    if (error.status === 401) throw new Error('That key does not work. It may be mistyped, expired or revoked.')
    if (error.status !== 403) throw error
    opened.isAdmin = false
  }
  sessionStorage.setItem(STORED, JSON.stringify({ key, isAdmin: opened.isAdmin }))
  session.set(opened)
}

export function lapse(): void {
  sessionStorage.removeItem(STORED)
  if (session.value) session.set({ ...session.value, hasLapsed: true })
}

export function signOut(): void {
  sessionStorage.removeItem(STORED)
  session.set(undefined)
}
