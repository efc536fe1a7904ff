import { NoRoom } from '../../common/memory.js'
import type { Database } from '../../db/connection.js'
import { databaseOutage } from '../../db/errors.js'
import { collectionTopic, getCollection, type Head } from '../records.js'
import { type Replay, replaySince, type VersionPatch } from './changes.js'
import { versionExpired } from './deltas.js'

const RETRY_MS = 500

/** Readers who wait at one version ask for the same thing at the same time. */
const underWay = new WeakMap<object, Map<string, Promise<Replay>>>()

async function newVersions(database: Database, id: string, since: number): Promise<Replay> {
  const { version } = await getCollection(database, id)
  if (version === since) return () => []
  if (version < since) throw versionExpired(since)
  const shared = underWay.get(database.announcements) ?? new Map()
  const key = `${id} ${since} ${version}`
  underWay.set(database.announcements, shared)
  if (!shared.has(key)) {
    const reading = database.atOneMoment((moment) => replaySince(moment, id, since))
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
      let hasCaughtUp = false
      const giveBack = database.memory.mark()
      try {
        const replay = await newVersions(database, head.id, seen)
        await checkAccess()
        let checkedAt = Date.now()
        for await (const next of replay(database)) {
          // A long catch-up reads as it goes.
          if (Date.now() - checkedAt > RETRY_MS) checkedAt = await checkAccess().then(Date.now)
          yield next
          seen = next.version
        }
        hasCaughtUp = true
      } catch (error) {
        if (!(error instanceof NoRoom || databaseOutage(error))) throw error
      }
      giveBack()
      database.memory.trim()
      if (!isStale) await pause(hasCaughtUp ? idleMs : RETRY_MS)
      if (!isStale) yield undefined
    }
  } finally {
    unsubscribe()
    signal.removeEventListener('abort', wake)
  }
}
