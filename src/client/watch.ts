import { createParser, type EventSourceMessage } from 'eventsource-parser'
import { chunksOf } from './body.js'
import { SheafError } from './errors.js'
import { errorFor } from './problem.js'
import { backoffMs, type RequestOptions, sleep, type Transport } from './transport.js'
import type { PlainOperation } from './types.js'

/** The plain JSON Patch that leads to `version`. */
export interface Change {
  version: number
  patch: PlainOperation[]
}

/** The server sends a heartbeat far more often than this, so a connection that is so quiet is dead. */
const SILENCE_MS = 60_000

async function* connectOnce(
  transport: Transport,
  path: string,
  since: number,
  signal?: AbortSignal,
): AsyncGenerator<Change> {
  const connection = new AbortController()
  const hangUp = (): void => connection.abort()
  const events: EventSourceMessage[] = []
  const parser = createParser({ onEvent: (event) => events.push(event) })
  const decoder = new TextDecoder()
  let watchdog = setTimeout(hangUp, SILENCE_MS)
  signal?.addEventListener('abort', hangUp)
  try {
    const request = {
      path,
      query: { since },
      headers: { accept: 'text/event-stream' },
      signal: connection.signal,
      once: true,
    }
    for await (const chunk of chunksOf((await transport.open(request)).body as ReadableStream<Uint8Array>)) {
      clearTimeout(watchdog)
      parser.feed(decoder.decode(chunk, { stream: true }))
      for (const { id, event, data } of events.splice(0)) {
        if (event === 'error') throw errorFor(JSON.parse(data))
        yield { version: Number(id), patch: JSON.parse(data) }
      }
      watchdog = setTimeout(hangUp, SILENCE_MS)
    }
  } finally {
    clearTimeout(watchdog)
    signal?.removeEventListener('abort', hangUp)
    hangUp()
  }
}

/** Reconnects for as long as it takes. It ends when `signal` fires, and throws only what reconnecting cannot mend. */
export async function* watch(
  transport: Transport,
  path: string,
  since: number,
  { signal }: RequestOptions,
): AsyncGenerator<Change> {
  for (let seen = since, failures = 0; !signal?.aborted; failures++) {
    try {
      for await (const change of connectOnce(transport, path, seen, signal)) {
        seen = change.version
        failures = 0
        yield change
      }
    } catch (error) {
      if (error instanceof SheafError && error.status < 500 && error.status !== 429) throw error
    }
    await sleep(backoffMs(failures), signal).catch(() => {})
  }
}
