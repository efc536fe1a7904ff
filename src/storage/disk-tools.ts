import { open } from 'node:fs/promises'
import pLimit from 'p-limit'
import { storageProblem } from './storage.js'

const AT_ONCE = 16

export async function unlessMissing<T>(pending: Promise<T>): Promise<T | undefined> {
  try {
    return await pending
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    throw storageProblem(error)
  }
}

/** Waits for every item even when one fails, so that no work outlives the call. */
export async function forEach<T>(items: Iterable<T>, work: (item: T) => Promise<unknown>): Promise<void> {
  const limit = pLimit(AT_ONCE)
  const outcomes = await Promise.allSettled([...items].map((item) => limit(work, item)))
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw storageProblem(outcome.reason)
}

/** A rename is durable only once its folder is synced. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return
  const folder = await open(path, 'r')
  await folder.sync().finally(() => folder.close())
}

/** For `catch`. A folder is made only inside one that exists, so that nothing is written to an empty mount point. */
export function unlessPresent(error: NodeJS.ErrnoException): false {
  if (error.code === 'EEXIST') return false
  throw error
}

export const asProblem = (error: unknown): Promise<never> => Promise.reject(storageProblem(error))
