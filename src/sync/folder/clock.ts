import type { BigIntStats } from 'node:fs'
import { rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { statOf } from './disk.js'

const COARSEST_TICK_NS = 2_000_000_000n

/** Whether any later write to the file is sure to change its stamp. */
export type IsSettled = (stats: BigIntStats, time?: bigint) => boolean

/**
 * Timestamps move in ticks, and two writes in one tick can leave one stamp. So this reads the file system's own clock,
 * waiting briefly for a new tick, and trusts only the stamps that are older.
 */
export async function readClock(folder: string): Promise<IsSettled> {
  const path = join(folder, 'clock')
  async function read(): Promise<BigIntStats> {
    await rm(path, { force: true })
    await writeFile(path, '', { flag: 'wx' })
    return statOf(path) as BigIntStats
  }
  const first = await read()
  let now = first
  for (let tries = 0; tries < 10 && now.mtimeNs === first.mtimeNs; tries++) now = await sleep(3).then(read)
  return ({ dev, ctimeNs }, time = ctimeNs) => time < now.mtimeNs - (dev === now.dev ? 0n : COARSEST_TICK_NS)
}
