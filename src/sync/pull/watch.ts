import { type CollectionHandle, NetworkError, SheafError } from '../../client/index.js'
import { backoffMs, isPassing, sleep } from '../../client/transport.js'
import { hasCode } from '../read-version.js'
import { SyncError, type SyncResult } from '../types.js'

/** The feed tells of versions, not of a tag that moves. */
const TAG_POLL_MS = 1000

interface Watching {
  tag?: string
  signal: AbortSignal
  pull(): Promise<SyncResult>
  /** Of a failure that it will outlast. */
  onFailure(error: unknown): void
}

const mayPass = (error: unknown): boolean =>
  error instanceof NetworkError ||
  (error instanceof SheafError && (isPassing(error.status) || error.status >= 500)) ||
  (error instanceof SyncError && error.kind === 'busy') ||
  hasCode(error, 'file_not_found', 'unknown_version', 'version_expired')

const versionOf = async (collection: CollectionHandle, { tag, signal }: Watching): Promise<number> =>
  (await (tag === undefined ? collection.get({ signal }) : collection.tags.get(tag, { signal }))).version

async function waitPast(collection: CollectionHandle, since: number, watching: Watching): Promise<void> {
  const { tag, signal } = watching
  if (tag === undefined) for await (const _change of collection.watch({ since, signal })) return
  else while ((await versionOf(collection, watching)) === since) await sleep(TAG_POLL_MS, signal)
}

/** Pulls now, and after each change until `signal` fires. A version that cannot be pulled is told of, and the next awaited. */
export async function watch(collection: CollectionHandle, watching: Watching): Promise<void> {
  const { signal, pull, onFailure } = watching
  for (let failures = 0, isFirst = true; !signal.aborted; ) {
    try {
      const before = await versionOf(collection, watching)
      const pulled = await pull().catch((error) => {
        if (isFirst || !(error instanceof SyncError) || mayPass(error)) throw error
        onFailure(error)
      })
      ;[failures, isFirst] = [0, false]
      await waitPast(collection, pulled?.version ?? before, watching)
    } catch (error) {
      if (signal.aborted) return
      if (!mayPass(error)) throw error
      onFailure(error)
      await sleep(backoffMs(2 + failures++), signal).catch(() => {})
    }
  }
}
