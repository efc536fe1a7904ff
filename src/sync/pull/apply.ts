import { type BigIntStats, chmodSync, mkdirSync, readdirSync, renameSync, rmdirSync, unlinkSync } from 'node:fs'
import { join } from 'node:path'
import { type IsSettled, readClock } from '../folder/clock.js'
import { eachAtOnce, flushFolder, hashFile, stampOf, statOf } from '../folder/disk.js'
import { record, type Step } from '../folder/state.js'
import { parentsOf } from '../names.js'
import type { Session } from '../session.js'

function removeIfEmpty(path: string): boolean {
  try {
    rmdirSync(path)
    return true
  } catch {
    return false
  }
}

function removeEmptyTree(path: string): boolean {
  for (const entry of readdirSync(path, { withFileTypes: true }))
    if (entry.isDirectory()) removeEmptyTree(join(path, entry.name))
  return removeIfEmpty(path)
}

/** The stamp of the file, if it still has the bytes that the plan saw. */
async function stampIfUnedited({ root, state }: Session, { path, from }: Step): Promise<string | undefined> {
  const stats = statOf(join(root, path))
  if (!stats?.isFile()) return undefined
  const stamp = stampOf(stats)
  return state.cache.get(path)?.[0] === stamp || (await hashFile(join(root, path))) === from ? stamp : undefined
}

/** Looks and acts without yielding, to leave another program the least time to come between. False if it must not act. */
function take(session: Session, step: Step, unedited: string | undefined, isSettled: IsSettled): boolean {
  const { root, state, options } = session
  const path = join(root, step.path)
  const parents = parentsOf(step.path).map((parent) => join(root, parent))
  for (const parent of parents) {
    const stats = statOf(parent)
    if (!stats && step.staged) mkdirSync(parent)
    else if (stats && !stats.isDirectory()) return false
  }
  const present = statOf(path)
  if (present?.isFile()) {
    if (!options.force && stampOf(present) !== unedited) return false
  } else if (present && !(present.isDirectory() && removeEmptyTree(path))) return false

  state.cache.delete(step.path)
  if (!step.staged) {
    if (present?.isFile()) unlinkSync(path)
    parents.reverse().every(removeIfEmpty)
    return true
  }
  const staged = join(session.stagingFolder, step.staged)
  if (present?.isFile()) chmodSync(staged, Number(present.mode) & 0o777)
  const { mtimeNs } = statOf(staged) as BigIntStats
  renameSync(staged, path)
  // The rename has just set ctime, but any edit from here on would move the older mtime.
  const placed = statOf(path)
  if (placed?.mtimeNs === mtimeNs && isSettled(placed, mtimeNs))
    state.cache.set(step.path, [stampOf(placed), step.to as string])
  return true
}

/** Changes the folder under a journal. Returns the steps that it left out, since their place changed after the scan. */
export async function apply(session: Session, steps: Step[]): Promise<Step[]> {
  const { state, baseline, root } = session
  const isSettled = await readClock(session.stateFolder)
  await flushFolder(session.stagingFolder)
  state.journal = { target: session.target, steps }
  baseline.hasUnfinishedPull = true
  await session.save()

  const leftOut: Step[] = []
  for (const step of steps) {
    const unedited = step.from ? await stampIfUnedited(session, step) : undefined
    if (take(session, step, unedited, isSettled)) record(baseline, [[step.key, step.to ?? null]])
    else leftOut.push(step)
  }
  const touched = new Set(['', ...steps.flatMap(({ path }) => parentsOf(path))])
  await eachAtOnce(touched, 8, (folder) => flushFolder(join(root, folder)))
  state.journal = undefined
  return leftOut
}
