import { getBatch } from '../../batches/store.js'
import { presentBatch } from '../present.js'
import { route } from '../route.js'
import { BatchParams, BatchSchema } from '../schemas/batch.js'

export const batchRoutes = [
  route({
    method: 'GET',
    url: '/batches/:id',
    operationId: 'getBatch',
    tag: 'Batches',
    summary: "Read a write's results again",
    description: 'For the key that made it, and for admins.',
    access: 'read',
    params: BatchParams,
    responses: { 200: { description: 'The batch.', json: BatchSchema } },
    async read(call) {
      const batch = await getBatch(call.db, call.caller, call.params.id, call.resources.settings.retention.batches)
      return { status: 200, text: (await presentBatch(call, batch)).text }
    },
  }),
]
