import type { Hash } from 'node:crypto'

/** The hash and the first bytes of an upload, as far as this instance has seen them all go by. */
export interface Progress {
  hash: Hash
  head: Buffer
}

const MOST_REMEMBERED = 1000

/** A hash's state cannot be stored. Where an upload goes on elsewhere, its bytes are read again at the end. */
const remembered = new Map<string, Progress & { mark: string }>()

/** `mark` names the part and the byte at which it stands. */
export function remember(upload: string, mark: string, progress: Progress): void {
  remembered.set(upload, { ...progress, mark })
  if (remembered.size > MOST_REMEMBERED) remembered.delete(remembered.keys().next().value as string)
}

/** Only if the upload still stands there. */
export function recall(upload: string, mark: string): Progress | undefined {
  const progress = remembered.get(upload)
  remembered.delete(upload)
  return progress?.mark === mark ? progress : undefined
}
