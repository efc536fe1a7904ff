import { readFile, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import pLimit from 'p-limit'
import { SyncError } from '../types.js'
import { codeOf, flushFolder, writeNew } from './disk.js'

const FORMAT = 1

/** A name in NFC with its hash, or with null where it is gone; and with its attributes, where both sides have those. */
export type Outcome = [key: string, hash: string | null, attributes?: string]

/** Tells a version from another that has its number after a restore. */
export interface Mark {
  version: number
  id?: string
  createdAt: string
}

/** What the folder knows of one collection on one server. */
export interface Baseline {
  /** Tells the collection from a later one with the same id. */
  createdAt?: string
  /** The latest that was seen. */
  version: number
  /** The versions that `synced` rests on. The first release writes none, and leaves these as they are. */
  marks?: Mark[]
  /** By name in NFC, the hash that both sides last had. */
  synced: Map<string, string>
  /** Likewise the attributes, for `--archive`. */
  attributes: Map<string, string>
  /** Its pushes make private files. */
  isPrivate?: boolean
  /** The ids of unfinished resumable uploads, by what each is to make. */
  uploads?: Record<string, string | undefined>
  /** Commits that were sent on top of `version` (null if they create the collection), with no answer yet. */
  sent: { version: number | null; outcomes: Outcome[] }[]
  hasUnfinishedPull?: boolean
}

/** One change that a pull makes in the folder. `from` and `to` are hashes; `staged` is the file that it moves in. If the two are equal, it gives only attributes. */
export interface Step {
  key: string
  path: string
  from?: string
  to?: string
  staged?: string
}

export interface State {
  /** By the collection's URL. */
  baselines: Map<string, Baseline>
  /** By path. */
  cache: Map<string, [stamp: string, hash: string]>
  /** It names its `root` where the state may serve several. */
  journal?: { target: string; steps: Step[]; root?: string }
}

export const newBaseline = (): Baseline => ({ version: 0, synced: new Map(), attributes: new Map(), sent: [] })

export function record({ synced, attributes }: Baseline, outcomes: Outcome[]): void {
  for (const [key, hash, agreed] of outcomes) {
    if (agreed) attributes.set(key, agreed)
    else if (synced.get(key) !== hash) attributes.delete(key)
    if (hash) synced.set(key, hash)
    else synced.delete(key)
  }
}

export async function readState(folder: string): Promise<{ state: State; text?: string }> {
  const path = join(folder, 'state.json')
  const text = await readFile(path, 'utf8').catch((error) =>
    codeOf(error) === 'ENOENT' ? null : Promise.reject(error),
  )
  if (text === null) return { state: { baselines: new Map(), cache: new Map() } }
  try {
    const { format, baselines, cache, journal } = JSON.parse(text)
    if (format !== FORMAT) throw new Error(`its format is ${format}, and this release reads ${FORMAT}`)
    const revived = (baselines as [string, Baseline][]).map(
      ([target, baseline]) =>
        [target, { ...baseline, synced: new Map(baseline.synced), attributes: new Map(baseline.attributes) }] as const,
    )
    return { state: { baselines: new Map(revived), cache: new Map(cache), journal }, text }
  } catch (error) {
    const advice = 'Delete it to start afresh; files that differ will then be conflicts.'
    throw new SyncError('refused', `Cannot read ${path}: ${(error as Error).message}. ${advice}`)
  }
}

function textOf({ baselines, cache, journal }: State): string {
  const plain = [...baselines].map(([target, baseline]) => [
    target,
    { ...baseline, synced: [...baseline.synced], attributes: [...baseline.attributes] },
  ])
  return JSON.stringify({ format: FORMAT, baselines: plain, cache: [...cache], journal })
}

/** Gives the function that saves a state, one call at a time, unless the folder has just that already. */
export function stateWriter(folder: string, written?: string): (state: State) => Promise<void> {
  const inTurn = pLimit(1)
  return (state) =>
    inTurn(async () => {
      const text = textOf(state)
      if (text === written) return
      const draft = join(folder, 'state.new')
      await rm(draft, { force: true })
      await writeNew(draft, [Buffer.from(text)])
      await rename(draft, join(folder, 'state.json'))
      await flushFolder(folder)
      written = text
    })
}
