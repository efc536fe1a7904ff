import { setTimeout as sleep } from 'node:timers/promises'
import type postgres from 'postgres'

export const READ_ONLY = '25006'
const RETRY_MS = 1000

/** Leaves a server that has stopped taking writes. Its address, or another of the URL's, may lead to one that does. */
export class PrimaryWatch {
  private isSearching = false
  private isStopped: boolean

  constructor(
    private readonly pools: [postgres.Sql, ...postgres.Sql[]],
    private readonly options: { isService: boolean; hasSeveralHosts: boolean; onFound(): void },
  ) {
    this.isStopped = !options.isService
  }

  /** Fails unless the server takes writes. */
  async ping(): Promise<void> {
    const [{ isStandby, isReadOnly }] = await this.pools[0]<[{ isStandby: boolean; isReadOnly: boolean }]>`
      select pg_is_in_recovery() as "isStandby", current_setting('transaction_read_only')::boolean as "isReadOnly"`
    if (!isReadOnly) return
    // The driver can pass over standbys, or over read-only primaries, but not over both.
    if (this.options.hasSeveralHosts) this.aimAt(isStandby ? 'primary' : 'read-write')
    void this.search()
    throw Object.assign(new Error('The database is read-only.'), { code: READ_ONLY })
  }

  /** Reconnects until a server takes writes. Work that is under way ends first. */
  async search(): Promise<void> {
    if (this.isSearching || this.isStopped) return
    this.isSearching = true
    for (let isFound = false; !isFound; ) {
      isFound = await this.ping().then(
        () => true,
        () => false,
      )
      if (this.isStopped) return
      if (isFound) this.options.onFound()
      for (const pool of this.pools) void (pool as unknown as { close(): Promise<unknown> }).close()
      await sleep(RETRY_MS, undefined, { ref: false })
    }
    this.isSearching = false
  }

  stop(): void {
    this.isStopped = true
  }

  private aimAt(target: 'primary' | 'read-write'): void {
    for (const { options } of this.pools) options.target_session_attrs = target
  }
}
