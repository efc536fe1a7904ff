import type { FastifyReply, FastifyRequest } from 'fastify'
import { Budget } from '../common/memory.js'
import type { Tx } from '../db/connection.js'
import { requireRoom } from '../db/embedded/room.js'
import { lockName } from '../db/waiting.js'
import { Intake } from '../files/intake.js'
import { requireAccess } from '../keys/access.js'
import { NOBODY } from '../keys/caller.js'
import { attemptId } from '../keys/idempotency.js'
import { charge, startTally } from '../keys/quota.js'
import { currentCaller } from '../keys/store.js'
import type { Resources } from '../server/resources.js'
import { asksToStage, authenticate, authorize } from './auth.js'
import { formOf, readBody } from './input/body.js'
import { bodyChunks } from './input/chunks.js'
import { expiryOf } from './input/expiry.js'
import { checkHeaders } from './input/header-rules.js'
import { checkMethod } from './input/method.js'
import { guardedRead } from './input/preconditions.js'
import { checkParams, parseQuery } from './input/validate.js'
import type { Throttle } from './plugins/rate-limit.js'
import { type Answer, type Call, namedParams, type Route, type WriteRoute } from './route.js'
import { idempotencyKey, runWrite } from './run-write.js'
import { requestOrigin, Urls } from './urls.js'

/** Everything about a request but its body. */
type Opening = Call<Record<string, string>, Record<string, unknown>, undefined>

async function open(resources: Resources, throttle: Throttle, route: Route, request: FastifyRequest): Promise<Opening> {
  const { method, headers, url } = request
  const origin = requestOrigin(
    request.protocol,
    request.host || `${resources.settings.host}:${request.socket.localPort}`,
  )
  const urls = new Urls(resources.settings.publicUrl ?? origin, origin, resources)
  const caller = await authenticate(resources, route, { headers, urls })
  const params = namedParams(route, request.params as Record<string, string>)
  request.keyId = caller.id
  await throttle(request)
  const search = url.includes('?') ? url.slice(url.indexOf('?')) : ''
  authorize(route, caller, params, asksToStage(search))
  checkMethod(method, headers)
  if ('write' in route) checkHeaders(headers)
  return {
    method,
    headers,
    urls,
    caller,
    params: checkParams(route.params, params),
    query: parseQuery(route.query, search, route.method !== 'GET'),
    form: formOf(route, request.raw),
    body: undefined,
    uploads: [],
    db: resources.database,
    resources,
  }
}

/** A write waits in line for the collection, file or key that its path names. */
function lockOf({ url }: Route, { params }: Opening): string | undefined {
  return params.id && lockName(url.split('/')[1] as string, params.id)
}

const SMALL_BODY_BYTES = 32 * 1024

/**
 * A quota is judged under its key's lock, and a merge or a staged edit may take long. The time of the last change is not
 * among what members pass on.
 */
function mayShare(route: WriteRoute, { form, headers, query, caller }: Call): boolean {
  const isSmall = form === 'json' && Number(headers['content-length']) <= SMALL_BODY_BYTES
  const isPlain = query.base === undefined && !query.stage && headers['if-unmodified-since'] === undefined
  return route.canShare === true && isSmall && isPlain && caller.quota === null
}

/** No transaction is open while the client is still sending. */
async function write(route: WriteRoute, opening: Opening, { raw: response, request }: FastifyReply): Promise<Answer> {
  const { storage, settings, metrics } = opening.resources
  const database = opening.resources.database.within(opening.db.memory)
  // A repeat gets its first answer, whatever has changed since.
  const key = idempotencyKey(route, opening)
  if (opening.form === 'multipart' || opening.form === 'raw') {
    requireAccess(opening.caller, 'stage')
    expiryOf(opening.headers)
    if (!key) await route.beforeUpload?.(opening)
  }
  const attempt = key && attemptId(opening.caller, key)
  const intake = new Intake(database, storage, settings, opening.caller, attempt)
  try {
    const call: Call = {
      ...opening,
      ...(await readBody(route, opening, { request: request.raw, response, intake })),
    }
    const sizes = call.uploads.map(({ size }) => size)
    metrics.receivedBytes.inc(sizes.reduce((sum, size) => sum + size, 0))
    // Deleting is how room is made.
    if (!settings.databaseUrl && route.method !== 'DELETE') requireRoom(settings.dataDir)
    if (!call.query.dryRun) await intake.keep()
    const prepared = route.prepare && (await database.memory.patiently(async () => route.prepare?.(call)))
    const lock = lockOf(route, opening)
    const save = async (tx: Tx): Promise<Answer> => {
      // A body can take long to arrive, and the key may have been revoked meanwhile.
      const caller = call.caller === NOBODY ? NOBODY : await currentCaller(tx, call.caller.id)
      authorize(route, caller, call.params, call.query.stage === true)
      await intake.hold(tx)
      startTally(tx, caller)
      const answer = await runWrite(route, { ...call, caller, db: tx, claim: intake.id, prepared })
      if (answer.headers?.['idempotent-replayed']) return answer
      await charge(tx, caller, settings, call.query.dryRun ? [] : sizes)
      await intake.settle(tx)
      return answer
    }
    const answer = await database.memory.patiently(() =>
      lock && mayShare(route, call)
        ? database.sharedTransaction(save, { lock, name: attempt })
        : database.transaction(save, { lock }),
    )
    await route.afterCommit?.(call)
    return answer
  } finally {
    await intake.close()
  }
}

/** A pipelined request's response hears nothing of its connection until its turn comes. */
function onceSentOrCut({ raw: response, request }: FastifyReply, listener: () => void): void {
  const { socket } = request.raw
  const end = (): void => {
    socket.off('close', end)
    listener()
  }
  if (socket.destroyed) end()
  else if (response.socket) response.once('close', end)
  else for (const emitter of [response, socket.setMaxListeners(0)]) emitter.once('close', end)
}

/** Runs a route for an HTTP request. */
export async function dispatch(
  resources: Resources,
  throttle: Throttle,
  route: Route,
  reply: FastifyReply,
): Promise<Answer> {
  const memory = new Budget(resources.memory.heap)
  const opening = { ...(await open(resources, throttle, route, reply.request)), db: resources.database.within(memory) }
  try {
    if ('transfer' in route) {
      const { settings } = resources
      if (!settings.databaseUrl && ['POST', 'PATCH'].includes(route.method)) requireRoom(settings.dataDir)
      return await route.transfer(opening, bodyChunks(reply.request.raw, reply.raw, settings.stallSeconds))
    }
    return await ('read' in route ? memory.patiently(() => guardedRead(route, opening)) : write(route, opening, reply))
  } finally {
    // An answer holds its data until it has been sent, or its client has gone.
    memory.trim()
    onceSentOrCut(reply, () => memory.close())
  }
}
