import rateLimit from '@fastify/rate-limit'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { Problem } from '../../common/problems.js'

export type Throttle = (request: FastifyRequest) => Promise<void>

/** Counts each key's requests a minute, on this instance. Requests without a key are left to the proxy. */
export async function createThrottle(app: FastifyInstance, perMinute: number): Promise<Throttle> {
  if (!perMinute) return async () => {}
  await app.register(rateLimit, { global: false })
  const check = app.createRateLimit({ max: perMinute, timeWindow: 60_000, keyGenerator: (request) => request.keyId })
  return async (request) => {
    if (!request.keyId) return
    const state = await check(request)
    if (state.isAllowed || !state.isExceeded) return
    const seconds = Math.max(1, state.ttlInSeconds)
    const detail = `A key may make ${perMinute} requests a minute. Try again in ${seconds} s, or put more into each request.`
    throw new Problem('rate_limited', detail, { headers: { 'retry-after': String(seconds) } })
  }
}
