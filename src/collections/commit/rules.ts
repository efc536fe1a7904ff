import pLimit from 'p-limit'
import { counted } from '../../common/counted.js'
import { eachPaced } from '../../common/pace.js'
import { quote } from '../../common/problems.js'
import { endsPrivate } from '../../files/held.js'
import type { FileFacts } from '../../files/lookup.js'
import { signatureOf } from '../../files/signature.js'
import { typeFault } from '../../files/type-rule.js'
import type { NetChange } from '../../patch/diff/net-change.js'
import { culprit } from '../../patch/evaluate/judge.js'
import { Slot } from '../../patch/evaluate/slot.js'
import { nameKey } from '../../patch/names.js'
import { describeBreach, metaBreaches } from '../../patch/rules/meta.js'
import { type Novelty, noveltiesIn } from '../../patch/rules/novelty.js'
import type { RuleName, Rules } from '../../patch/rules/rules.js'
import type { Head } from '../records.js'
import type { Plan } from './plan.js'
import type { WriteContext } from './write-context.js'
import { filesIn, filesOut } from './write-links.js'

const READS_AT_ONCE = 16
const MOST_FOR_ONE_META = 20
const BREACH_COST = 1500

/** Without an `operation`, it is the edit as a whole that breaks the rule. */
export interface Breach {
  rule: RuleName
  detail: string
  /** Of the link. */
  name?: string
  operation?: number
  /** In the operation. */
  pointer?: string
}

/** Judges what a planned change brings to a collection, and so costs what the change does. */
class RulesJudge {
  readonly breaches: Breach[] = []
  private slots: Map<string, Slot> | undefined

  constructor(
    private readonly context: WriteContext,
    private readonly rules: Rules,
    private readonly plan: Plan,
  ) {}

  async judgeLinks(novelties: readonly Novelty[]): Promise<void> {
    const { maxFileSize = Number.POSITIVE_INFINITY, private: isPrivate, meta } = this.rules
    const typeFaults = await this.typeFaults(novelties)
    await eachPaced(novelties, (novelty) => {
      const { link, hasNewFile, hasNewMeta } = novelty
      const file = hasNewFile ? this.plan.files.known(link.file) : undefined
      const blameFile = (rule: RuleName, reason: string) =>
        this.blame(novelty, rule, `${quote(link.name)} ${reason}.`, ['file'])
      if (file && typeFaults.has(file.id)) blameFile('types', typeFaults.get(file.id) as string)
      if (file && file.size > maxFileSize)
        blameFile(
          'maxFileSize',
          `has ${counted(file.size, 'byte')}, and a file here may have ${counted(maxFileSize, 'byte')}`,
        )
      if (file && isPrivate && this.staysPublic(file))
        blameFile('private', 'is public, and this collection takes only private files')
      let room = MOST_FOR_ONE_META
      for (const breach of meta && hasNewMeta ? metaBreaches(meta, link.meta) : []) {
        this.blame(novelty, 'meta', describeBreach(link.name, breach), ['meta', ...breach.path])
        if (!--room) break
      }
    })
  }

  judgeCount(before: number, { counts }: NetChange, novelties: readonly Novelty[]): void {
    const { minCount = 0, maxCount = Number.POSITIVE_INFINITY } = this.rules
    const after = before + counts.added - counts.removed
    const outcome = `, and this would leave ${after.toLocaleString('en')}.`
    const excess = after - Math.max(maxCount, before)
    if (excess > 0) {
      const added = this.inPatchOrder(novelties.filter(({ isNewLink }) => isNewLink))
      const detail = `This collection holds at most ${counted(maxCount, 'link')}${outcome}`
      for (const novelty of added.slice(-excess)) this.blame(novelty, 'maxCount', detail, [])
      if (!added.length) this.add({ rule: 'maxCount', detail })
    }
    // A form must end complete. Other writes may fill a collection one link at a time.
    if (after >= minCount || (after >= before && !this.context.staging)) return
    const remover = this.plan.effects.findLastIndex(
      ({ touched, all }) => all ?? (touched?.row && !touched.isInDocument),
    )
    const blamed = remover >= 0 && after < before && { operation: remover, pointer: '/path' }
    this.add({
      rule: 'minCount',
      detail: `This collection needs at least ${counted(minCount, 'link')}${outcome}`,
      ...blamed,
    })
  }

  async judgeSize(before: number, change: NetChange, novelties: readonly Novelty[]): Promise<void> {
    const { maxSize } = this.rules
    const { files } = this.plan
    const sizeOf = (ids: string[]): number => ids.reduce((sum, id) => sum + (files.known(id)?.size ?? 0), 0)
    if (maxSize === undefined || !novelties.some(({ hasNewFile }) => hasNewFile)) return
    await files.load(filesOut(change))
    const after = before + sizeOf(filesIn(change)) - sizeOf(filesOut(change))
    const detail = `This collection's files may have ${counted(maxSize, 'byte')} in all, and would have ${counted(after, 'byte')}.`
    let excess = after - Math.max(maxSize, before)
    for (const novelty of excess > 0
      ? this.inPatchOrder(novelties.filter(({ hasNewFile }) => hasNewFile)).reverse()
      : []) {
      const size = sizeOf([novelty.link.file])
      if (excess > 0 && size) this.blame(novelty, 'maxSize', detail, ['file'])
      excess -= size
    }
  }

  /** A file that is held back becomes private with its link, unless this very request wants it public. */
  private staysPublic(file: FileFacts): boolean {
    return !endsPrivate(file) && (!file.asked || this.plan.files.fresh.has(file.id))
  }

  private async typeFaults(novelties: readonly Novelty[]): Promise<Map<string, string>> {
    const { storage, uploads } = this.context
    const { types } = this.rules
    const faults = new Map<string, string>()
    if (!types) return faults
    const heads = new Map(uploads.map(({ sha256, head }) => [sha256, head]))
    const files = new Set(
      novelties.flatMap(({ link, hasNewFile }) => (hasNewFile && this.plan.files.known(link.file)) || []),
    )
    const limit = pLimit(READS_AT_ONCE)
    await limit
      .map(files, async (file) => {
        const fault = await typeFault(
          types,
          file,
          await signatureOf(storage, { ...file, head: heads.get(file.sha256) }),
        )
        if (fault) faults.set(file.id, fault)
      })
      .finally(limit.clearQueue)
    return faults
  }

  private culpritOf({ key }: Novelty, path: string[]): ReturnType<typeof culprit> {
    // By the name that it ends with, which after a merge need not be the one that the patch knew.
    const written = (): Slot[] =>
      this.plan.pieces.filter((piece): piece is Slot => piece instanceof Slot && !!piece.writes)
    this.slots ??= new Map(written().map((slot) => [nameKey(slot.text('name') ?? ''), slot]))
    const slot = this.slots.get(key)
    return slot && culprit(slot, path)
  }

  private inPatchOrder(novelties: Novelty[]): Novelty[] {
    const order = new Map(novelties.map((novelty) => [novelty, this.culpritOf(novelty, ['file'])?.operation ?? -1]))
    return novelties.sort((a, b) => (order.get(a) as number) - (order.get(b) as number))
  }

  private blame(novelty: Novelty, rule: RuleName, detail: string, path: string[]): void {
    this.add({
      rule,
      detail,
      name: novelty.link.name,
      ...this.culpritOf(novelty, path.length ? path : ['file']),
      ...(!path.length && { pointer: '' }),
    })
  }

  private add(breach: Breach): void {
    this.context.tx.memory.take(BREACH_COST)
    this.breaches.push(breach)
  }
}

/** Every breach of the collection's rules, in the order of the operations. */
export async function breachesOf(
  context: WriteContext,
  head: Head,
  plan: Plan,
  change: NetChange,
  skipsFailures = false,
): Promise<Breach[]> {
  if (!head.rules) return []
  const judge = new RulesJudge(context, head.rules, plan)
  const novelties = await noveltiesIn(change)
  await judge.judgeLinks(novelties)
  // A link that will be left out takes no room, so the totals wait for the next round.
  const mayGoOn = (): boolean => !skipsFailures || !judge.breaches.length
  if (mayGoOn()) await judge.judgeSize(head.size, change, novelties)
  if (mayGoOn()) judge.judgeCount(head.count, change, novelties)
  const last = plan.effects.length
  return judge.breaches.sort((a, b) => (a.operation ?? last) - (b.operation ?? last))
}
