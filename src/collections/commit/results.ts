import type { Label, Result, TakenFile } from '../../batches/batch.js'
import { mapPaced } from '../../common/pace.js'
import type { ReleasedFile } from '../../files/lookup.js'
import { type FileRecord, type FileRef, toRef } from '../../files/records.js'
import { linkIn, type NetChange } from '../../patch/diff/net-change.js'
import type { Effect, FileMove } from '../../patch/evaluate/writer.js'
import type { Link } from '../../patch/link.js'
import { namePointer } from '../../patch/pointer.js'
import type { FileCatalog } from './file-catalog.js'
import type { WriteContext } from './write-context.js'

export type ReleasedFiles = Map<string, ReleasedFile & { isLinked: boolean }>

export const putBy = ({ put, all }: Effect): FileMove[] => all?.put ?? (put ? [put] : [])
export const takenBy = ({ taken, all }: Effect): FileMove[] => all?.taken ?? (taken ? [taken] : [])

/** Turns what operations did into their results. */
export class Reporter {
  private readonly reported = new Set<string>()
  private readonly refs = new Map<string, FileRef>()

  constructor(
    private readonly files: FileCatalog,
    private readonly released: ReleasedFiles,
    private readonly context: Pick<WriteContext, 'dryRun' | 'staging'>,
  ) {}

  ofEffect({ op, path, from, field }: Label, effect: Effect): Result {
    const result: Result = { op, path, from, field, status: effect.madeLink ? 201 : 200, ignored: effect.ignored }
    if (effect.put) {
      const { slot, file } = effect.put
      // A later operation may have removed the link, or changed its file again.
      this.addPut(result, file, slot.isInDocument && slot.text('file') === file ? linkIn(slot) : undefined)
    }
    if (effect.taken) result.taken = this.taken(effect.taken)
    if (effect.all) {
      result.allMade = [...new Set(effect.all.put.flatMap(({ file }) => this.made(result, file) ?? []))]
      result.allTaken = effect.all.taken.flatMap((move) => this.taken(move) ?? [])
    }
    return result
  }

  /** For a request whose results are its net changes. */
  async ofChange({ removed, written }: NetChange): Promise<Result[]> {
    const removals = await mapPaced(
      removed,
      ({ link }): Result => ({ op: 'remove', path: namePointer(link.name), status: 200, taken: this.taken(link) }),
    )
    const writes = await mapPaced(
      written.filter(({ before, updated, moved }) => !before || updated || moved),
      ({ before, updated, link }) => {
        const result: Result = {
          op: before ? (updated ? 'replace' : 'move') : 'add',
          path: namePointer(link.name),
          status: before ? 200 : 201,
        }
        if (!before || updated) this.addPut(result, link.file, link)
        if (before && before.link.file !== link.file) result.taken = this.taken(before.link)
        return result
      },
    )
    return removals.concat(writes)
  }

  private addPut(result: Result, id: string, link: Link | undefined): void {
    const file = this.files.known(id)
    const { dryRun, staging } = this.context
    const reference = dryRun && !staging?.keepsFiles ? this.files.fresh.get(id)?.reference : undefined
    result.link = link && reference ? { ...link, file: reference } : link
    result.made = this.made(result, id)
    result.put = file && !result.made ? this.refTo(file) : undefined
  }

  private refTo(file: FileRef): FileRef {
    const ref = this.refs.get(file.id) ?? toRef(file)
    this.refs.set(file.id, ref)
    return ref
  }

  private made(result: Result, id: string): FileRecord | undefined {
    const record = this.files.fresh.get(id)?.record
    if (record && !this.reported.has(id)) result.status = 201
    if (record) this.reported.add(id)
    return record
  }

  private taken({ file: id, name }: { file: string; name: string | undefined }): TakenFile | undefined {
    const file = this.released.get(id)
    return file && { name: name ?? file.name, file: this.refTo(file), unlinked: !this.context.dryRun && !file.isLinked }
  }
}
