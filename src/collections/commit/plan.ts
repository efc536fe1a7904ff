import { eachPaced } from '../../common/pace.js'
import { Problem } from '../../common/problems.js'
import { finalLinks, type NetChange, needsRenumbering, netChange, placedChange } from '../../patch/diff/net-change.js'
import { type Evaluation, evaluate } from '../../patch/evaluate/evaluate.js'
import { type Needs, namesIn, needsOf, onlyAppends } from '../../patch/evaluate/needs.js'
import { isWhole, nothingMissing } from '../../patch/excerpt.js'
import type { Conflict } from '../../patch/merge/merge.js'
import { nameKey, toValidName } from '../../patch/names.js'
import type { Head } from '../records.js'
import { broughtUpToDate } from './appends.js'
import type { Edit } from './edit.js'
import { ExcerptLoader, type Loader } from './excerpt-loader.js'
import { FileCatalog } from './file-catalog.js'
import { type Foreseen, foresee } from './released.js'
import type { WriteContext } from './write-context.js'

/** What a list of operations would do. `change` is there if none of them fails. */
export interface Plan extends Omit<Evaluation, 'missing'> {
  files: FileCatalog
  change?: NetChange
  /** For a merge, what the operations do to their base. */
  changeToBase?: NetChange
  conflicts?: Conflict[]
  foreseen?: Foreseen
}

// An ordinary patch is settled in one to three rounds. Past this, each round only uncovers the next.
const ROUNDS_BEFORE_LOADING_ALL = 5
const MAX_ROUNDS = 10

async function namesToLoad(needs: Needs, files: FileCatalog, nameBytes: number): Promise<Set<string>> {
  const names = namesIn(needs)
  await eachPaced(needs.unnamedReferences, (reference) => {
    const file = files.source(reference)
    if (file) names.add(nameKey(toValidName(file.name, nameBytes)))
  })
  return names
}

export interface PlanOptions {
  /** Makes the loader of the document that the operations apply to, if that is not the present one. */
  loaderFor?(needs: Needs): Loader
  trustedFiles?: ReadonlySet<string>
}

/** What one operation takes on its way to a result, beside its value and the link that it loads. */
const OPERATION_COST = 1200

export async function plan(
  context: WriteContext,
  head: Head,
  { operations, whole, restriction, ahead: read }: Pick<Edit, 'operations' | 'whole' | 'restriction' | 'ahead'>,
  { loaderFor, trustedFiles }: PlanOptions = {},
): Promise<Plan> {
  const { tx, limits } = context
  const { memory } = tx
  const ahead = broughtUpToDate(tx, head, read)
  const needs = read?.needs ?? (await needsOf(operations))
  memory.take(OPERATION_COST * (operations.length + (needs.wholeDocument ? head.count + needs.fileReferences.size : 0)))
  const files = new FileCatalog(context, ahead?.files)
  const loader = loaderFor?.(needs) ?? new ExcerptLoader(tx, head, needs.usesIndexes, limits.nameBytes, ahead)
  const { excerpt } = loader
  async function loadLinks(): Promise<void> {
    if (whole) excerpt.rows = whole
    // One scan is cheaper than a look-up for every other link.
    else if (needs.wholeDocument || excerpt.count <= 2 * operations.length) await loader.loadAll()
    else {
      const names = await namesToLoad(needs, files, limits.nameBytes)
      await loader.loadSelected(names, needs.selectedFiles, onlyAppends(needs))
    }
  }
  if (!ahead) {
    // In one round trip, unless the names to look for come from the files.
    const loadingFiles = files.load(needs.fileReferences)
    await Promise.all([loadingFiles, needs.unnamedReferences.size ? loadingFiles.then(loadLinks) : loadLinks()])
  }
  // The links of a past version may have lost their files already.
  const foreseen = loaderFor ? undefined : await foresee(context, excerpt.rows, needs.takenNames)

  for (let round = 1; round <= MAX_ROUNDS; round++) {
    const giveBack = memory.mark()
    const { missing, ...outcome } = await evaluate(excerpt, {
      memory,
      operations,
      needs,
      files,
      limits,
      restriction,
      trustedFiles,
    })
    const isSettled = nothingMissing(missing) && files.isComplete
    if (isSettled) {
      if (outcome.failures.size) return { ...outcome, files }
      const change = await (isWhole(excerpt) ? placedChange : netChange)(excerpt.rows, await finalLinks(outcome.pieces))
      if (!needsRenumbering(change)) return { ...outcome, files, change, foreseen }
    }
    giveBack()
    await files.load()
    await (isSettled || round >= ROUNDS_BEFORE_LOADING_ALL ? loader.loadAll() : loader.loadMissing(missing))
  }
  throw new Problem('patch_too_costly', 'Too many file references in this patch depend on one another. Split it.')
}
