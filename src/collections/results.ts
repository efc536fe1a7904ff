import type { Label, Result, TakenFile } from '../batches/batch.js'
import type { FileFacts } from '../files/lookup.js'
import { type FileRecord, toRef } from '../files/records.js'
import type { Effect, FileMove } from '../patch/editor.js'
import type { Link } from '../patch/link.js'
import { linkIn } from '../patch/net-change.js'
import type { FileCatalog } from './file-catalog.js'

export type ReleasedFiles = ReadonlyMap<string, FileFacts & { isLinked: boolean }>

export const putBy = ({ put, all }: Effect): FileMove[] => all?.put ?? (put ? [put] : [])
export const takenBy = ({ taken, all }: Effect): FileMove[] => all?.taken ?? (taken ? [taken] : [])

/** Turns what operations did into their results. */
export class Reporter {
  private readonly reported = new Set<string>()

  constructor(
    private readonly files: FileCatalog,
    private readonly released: ReleasedFiles,
    private readonly dryRun: boolean,
  ) {}

  ofEffect(label: Label, effect: Effect): Result {
    const result: Result = { ...label, status: effect.madeLink ? 201 : 200, ignored: effect.ignored }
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

  private addPut(result: Result, id: string, link: Link | undefined): void {
    const file = this.files.known(id)
    const reference = this.dryRun ? this.files.fresh.get(id)?.reference : undefined
    result.link = link && reference ? { ...link, file: reference } : link
    result.made = this.made(result, id)
    result.put = file && !result.made ? toRef(file) : undefined
  }

  private made(result: Result, id: string): FileRecord | undefined {
    const record = this.files.fresh.get(id)?.record
    if (record && !this.reported.has(id)) result.status = 201
    if (record) this.reported.add(id)
    return record
  }

  private taken({ file: id, name }: { file: string; name: string | undefined }): TakenFile | undefined {
    const file = this.released.get(id)
    return file && { name: name ?? file.name, file: toRef(file), unlinked: !this.dryRun && !file.isLinked }
  }
}
