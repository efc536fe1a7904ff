import type { Database } from '../../db/connection.js'
import { databaseOutage } from '../../db/errors.js'
import { collectionTopic, getCollection, type Head } from '../records.js'
import { versionExpired } from './deltas.js'
import { patchesSince, type VersionPatch } from './history.js'

const RETRY_MS = 500

/** Readers who wait at one version ask for the same thing at the same time. */
const underWay = new WeakMap<Database, Map<string, Promise<VersionPatch[]>>>()

async function newVersions(database: Database, id: string, since: number): Promise<VersionPatch[]> {
  const { version } = await getCollection(database, id)
  if (version === since) return []
  if (version < since) throw versionExpired(since)
  const shared = underWay.get(database) ?? new Map()
  const key = `${id} ${since} ${version}`
  underWay.set(database, shared)
  if (!shared.has(key)) {
    const reading = database.atOneMoment(async (db) => patchesSince(db, await getCollection(db, id), since))
    shared.set(
      key,
      reading.finally(() => shared.delete(key)),
    )
  }
  return shared.get(key)
}

export interface FeedOptions {
  since: number
  idleMs: number
  signal: AbortSignal
  /** Throws if the reader may no longer read. It runs after each read, before anything is handed on. */
  checkAccess(): Promise<void>
}

/**
 * Every version after `since`, once and in order, until `signal` fires; and undefined after each `idleMs` of quiet.
 * Announcements only wake it. What it yields is read from history, so a lost one causes a delay and never a gap.
 */
export async function* followVersions(
  database: Database,
  head: Head,
  { since, idleMs, signal, checkAccess }: FeedOptions,
): AsyncGenerator<VersionPatch | undefined> {
  let isStale = true
  let resume = (): void => {}
  const wake = (): void => {
    isStale = true
    resume()
  }
  const pause = (ms: number): Promise<void> => {
    const timer = setTimeout(() => resume(), ms)
    return new Promise<void>((resolve) => {
      resume = resolve
    }).finally(() => clearTimeout(timer))
  }
  const unsubscribe = database.announcements.subscribe(collectionTopic(head), wake)
  signal.addEventListener('abort', wake)
  try {
    for (let seen = since; !signal.aborted; ) {
      isStale = false
      const found = await newVersions(database, head.id, seen)
        .then((versions) => checkAccess().then(() => versions))
        .catch((error) => (databaseOutage(error) ? undefined : Promise.reject(error)))
      yield* found ?? []
      seen = found?.at(-1)?.version ?? seen
      if (!isStale) await pause(found ? idleMs : RETRY_MS)
      if (!isStale) yield undefined
    }
  } finally {
    unsubscribe()
    signal.removeEventListener('abort', wake)
  }
}
