import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client'
import { countJobs } from '../batches/jobs.js'
import type { MemoryPool } from '../common/memory.js'
import type { Database } from '../db/connection.js'
import { countPending } from '../webhooks/queue.js'

/** One instance's Prometheus metrics. No label holds an id, so their number stays small. */
export function createMetrics(database: Database, memory: MemoryPool) {
  const registry = new Registry()
  const registers = [registry]
  collectDefaultMetrics({ register: registry })
  new Gauge({
    name: 'sheaf_batches_pending',
    help: 'Asynchronous batches that are queued or running, on all instances.',
    registers,
    async collect() {
      // The other metrics matter most when the database is away.
      this.set(await countJobs(database).catch(() => Number.NaN))
    },
  })
  new Gauge({
    name: 'sheaf_webhook_deliveries_pending',
    help: 'Events that enabled webhooks have yet to receive, on all instances.',
    registers,
    async collect() {
      this.set(await countPending(database).catch(() => Number.NaN))
    },
  })
  new Gauge({
    name: 'sheaf_memory_reserved_bytes',
    help: 'How much of SHEAF_MEMORY_BYTES requests hold.',
    registers,
    collect() {
      this.set(memory.reserved)
    },
  })
  return {
    registry,
    requests: new Histogram({
      name: 'sheaf_http_request_duration_seconds',
      help: 'From the start of a request to the end of its answer.',
      labelNames: ['method', 'route', 'status'],
      buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 10, 60],
      registers,
    }),
    receivedBytes: new Counter({
      name: 'sheaf_uploaded_bytes_total',
      help: 'Bytes of files received in full.',
      registers,
    }),
    webhookAttempts: new Counter({
      name: 'sheaf_webhook_attempts_total',
      help: 'Attempts to deliver an event.',
      labelNames: ['outcome'],
      registers,
    }),
    backgroundFailures: new Counter({
      name: 'sheaf_background_failures_total',
      help: 'Failed runs of work that no request waits for.',
      labelNames: ['work'],
      registers,
    }),
  }
}

export type Metrics = ReturnType<typeof createMetrics>
