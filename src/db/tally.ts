/** About what a row takes beside its long texts, indexes included. */
export const ROW_BYTES = 256

export interface Stored {
  /** What decides how long it stays: nothing, the retention of that name, or the end of a queued batch. */
  kind: 'lasting' | 'history' | 'batches' | 'idempotency' | 'uploads' | 'untagged' | 'job'
  /** Negative for what was taken away. */
  bytes: number
  /** Of the batch, or of the idempotency record. */
  id?: string
}

export const rowBytes = (...texts: string[]): number =>
  texts.reduce((sum, text) => sum + Buffer.byteLength(text), ROW_BYTES)

/** What a transaction has stored. It measures nothing unless a key is to be charged; see keys/quota.ts. */
export class Tally {
  isOn = false
  readonly entries: Stored[] = []

  add(kind: Stored['kind'], measure: () => number, id?: string): void {
    if (this.isOn) this.entries.push({ kind, bytes: measure(), id })
  }
}
