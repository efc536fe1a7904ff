import { segment } from './arguments.js'
import { type EditOptions, guardHeader } from './collection-options.js'
import { List } from './list.js'
import type { RequestOptions, Transport, WriteOptions } from './transport.js'
import type { Batch, StagedEdit, StagedEditSummary, StagedQuery } from './types.js'

/** One collection's staged edits. A stage key can only `get`; the rest needs write access. */
export class StagedEdits {
  private readonly path: string

  constructor(
    private readonly transport: Transport,
    collectionPath: string,
  ) {
    this.path = `${collectionPath}/staged`
  }

  get(id: string, options: RequestOptions = {}): Promise<StagedEdit> {
    return this.transport.json({ ...options, path: `${this.path}/${segment(id, "A staged edit's id")}` })
  }

  list(query: StagedQuery = {}, options: RequestOptions = {}): List<StagedEditSummary> {
    return new List(this.transport, { ...options, path: this.path, query })
  }

  /** A repeat gets the same batch. `ifMatch` with the edit's `base` forbids a merge. */
  commit(id: string, options: WriteOptions & Pick<EditOptions, 'ifMatch' | 'dryRun'> = {}): Promise<Batch> {
    const path = `${this.path}/${segment(id, "A staged edit's id")}/commit`
    const query = { dryRun: options.dryRun || undefined }
    return this.transport.json({ ...options, method: 'POST', path, query, headers: guardHeader(options) })
  }

  discard(id: string, options: WriteOptions = {}): Promise<void> {
    return this.transport.json({
      ...options,
      method: 'DELETE',
      path: `${this.path}/${segment(id, "A staged edit's id")}`,
    })
  }
}
