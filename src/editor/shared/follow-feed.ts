import type { CollectionHandle } from '../../client/index.js'

export interface Follower {
  /** The version to go on from, asked at each connection. */
  since(): number | undefined
  onVersion(version: number): unknown
  /** The collection or the key is gone. */
  onEnd?(): void
}

/** Follows others' saves until `signal` fires. A hidden tab lets go, since a browser has few connections for each server. */
export function followFeed(collection: CollectionHandle, follower: Follower, signal: AbortSignal): void {
  let connection: AbortController | undefined
  async function follow(): Promise<void> {
    connection?.abort()
    if (document.hidden || signal.aborted) return
    connection = new AbortController()
    try {
      for await (const { version } of collection.watch({ since: follower.since(), signal: connection.signal }))
        await follower.onVersion(version)
    } catch {
      follower.onEnd?.()
    }
  }
  document.addEventListener('visibilitychange', follow, { signal })
  signal.addEventListener('abort', follow)
  void follow()
}
