import { numberSegment, segment } from './arguments.js'
import { type Content, withParts } from './body.js'
import { List } from './list.js'
import { type RequestOptions, sleep, type Transport, type WriteOptions } from './transport.js'
import type { Batch, BatchQuery, BatchRequest, BatchSummary, Result } from './types.js'

export interface SubmitOptions extends WriteOptions {
  /** One transaction for all; true by default. */
  atomic?: boolean
  /** Answer once the batch is stored. `wait` follows it from there. */
  async?: boolean
  /** Bytes for `part:<field>`. */
  parts?: Record<string, Content>
}

export class Batches {
  constructor(private readonly transport: Transport) {}

  submit(requests: readonly BatchRequest[], options: SubmitOptions = {}): Promise<Batch> {
    const headers = { prefer: options.async ? 'respond-async' : undefined }
    const content = withParts('batch', { atomic: options.atomic, requests }, options.parts)
    return this.transport.json({ ...options, method: 'POST', path: '/batches', headers, ...content })
  }

  list(query: BatchQuery = {}, options: RequestOptions = {}): List<BatchSummary> {
    return new List(this.transport, { ...options, path: '/batches', query })
  }

  get(id: string, options: RequestOptions = {}): Promise<Batch> {
    return this.transport.json({ ...options, path: `/batches/${segment(id, "A batch's id")}` })
  }

  result(id: string, index: number, options: RequestOptions = {}): Promise<Result> {
    return this.transport.json({
      ...options,
      path: `/batches/${segment(id, "A batch's id")}/results/${numberSegment(index, 'An index')}`,
    })
  }

  cancel(id: string, options: WriteOptions = {}): Promise<Batch> {
    return this.transport.json({ ...options, method: 'POST', path: `/batches/${segment(id, "A batch's id")}/cancel` })
  }

  /** Resolves when the batch is complete, whether it committed, failed or was cancelled. */
  async wait(id: string, options: RequestOptions & { onUpdate?: (batch: Batch) => void } = {}): Promise<Batch> {
    for (let pause = 50; ; pause = Math.min(pause * 2, 1000)) {
      const batch = await this.get(id, options)
      options.onUpdate?.(batch)
      if (batch.complete) return batch
      await sleep(pause, options.signal)
    }
  }
}
