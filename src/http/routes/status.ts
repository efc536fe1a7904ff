import { Type } from '@sinclair/typebox'
import { Problem } from '../../common/problems.js'
import { measureUsage } from '../../files/usage.js'
import { route } from '../route.js'
import { oneOf } from '../schemas/common.js'
import { StatsSchema } from '../schemas/stats.js'

const Ok = Type.Object({ status: oneOf(['ok']) }, { title: 'Status' })

export const statusRoutes = [
  route({
    method: 'GET',
    url: '/health',
    operationId: 'getHealth',
    tag: 'Service',
    summary: 'Whether the process answers',
    access: 'public',
    responses: { 200: { description: 'It does.', json: Ok } },
    read: async () => ({ status: 200, json: { status: 'ok' } }),
  }),
  route({
    method: 'GET',
    url: '/ready',
    operationId: 'getReadiness',
    tag: 'Service',
    summary: 'Whether the database answers and storage takes a write',
    access: 'public',
    responses: { 200: { description: 'It can.', json: Ok } },
    async read({ resources }) {
      if (resources.stopping.aborted) throw new Problem('unavailable', 'This instance is shutting down.')
      const failing = await resources.failingParts()
      if (failing.length) throw new Problem('unavailable', `Not ready: ${failing.join(' and ')} failed its check.`)
      return { status: 200, json: { status: 'ok' } }
    },
  }),
  route({
    method: 'GET',
    url: '/stats',
    operationId: 'getStats',
    tag: 'Service',
    summary: 'Storage used, saved by sharing, and unlinked',
    description: 'It is counted afresh, at a cost that follows the number of files and links.',
    access: 'admin',
    responses: { 200: { description: 'The figures, as of one moment.', json: StatsSchema } },
    read: async ({ db }) => ({ status: 200, json: await measureUsage(db) }),
  }),
  route({
    method: 'GET',
    url: '/metrics',
    operationId: 'getMetrics',
    tag: 'Service',
    summary: "This instance's metrics, for Prometheus",
    access: 'admin',
    responses: { 200: { description: 'The text format.', content: { 'text/plain': Type.String() } } },
    async read({ resources }) {
      const { registry } = resources.metrics
      return { status: 200, headers: { 'content-type': registry.contentType }, text: await registry.metrics() }
    },
  }),
]
