import { Type } from '@sinclair/typebox'
import { route } from '../route.js'
import { oneOf } from '../schemas/common.js'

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
    summary: 'Whether it can serve requests',
    access: 'public',
    responses: { 200: { description: 'It can.', json: Ok } },
    async read({ resources }) {
      await resources.database.ping()
      return { status: 200, json: { status: 'ok' } }
    },
  }),
]
