import type { IncomingHttpHeaders } from 'node:http'
import { Readable } from 'node:stream'
import { Dicer } from '@fastify/busboy'
import pLimit from 'p-limit'
import { Problem } from '../../common/problems.js'
import { parseParameters } from './parameters.js'

// Busboy's splitter alone. Busboy itself hides a part's headers, and drops the parts that it does not like.

const PARTS_AT_ONCE = 16
const HEADER_BYTES = 16 * 1024

export interface Part {
  /** Each character is one byte. */
  headers: IncomingHttpHeaders
  chunks: AsyncIterable<Uint8Array>
}

export const malformed = (reason: string): Problem =>
  new Problem('invalid_multipart', `The multipart body is malformed: ${reason}.`)

function boundaryOf(contentType: string): string {
  const boundary = parseParameters(contentType).parameters.get('boundary')
  if (boundary && boundary.length <= 200) return boundary
  throw malformed('its Content-Type has no usable boundary. Leave that header to the library that builds the form')
}

function headersOf(lines: Record<string, string[]>): IncomingHttpHeaders {
  const entries = Object.entries(lines)
  if (entries.flat(2).join('').length > HEADER_BYTES)
    throw malformed(`a part has over ${HEADER_BYTES} bytes of headers`)
  const repeated = entries.find(
    ([name, values]) => /^content-(disposition|type)$/.test(name) && new Set(values).size > 1,
  )
  if (repeated) throw malformed(`a part has two ${repeated[0]} headers`)
  return Object.fromEntries(entries.map(([name, values]) => [name, [...new Set(values)].join(', ')]))
}

/**
 * `open` is called as each part begins, in order, and returns the work of reading it. This settles only when all that
 * work has, and stops it all at the first failure.
 */
export async function eachPart(
  source: AsyncIterable<Uint8Array>,
  contentType: string,
  open: (part: Part) => () => Promise<void>,
): Promise<void> {
  const parser = new Dicer({ boundary: boundaryOf(contentType) })
  const input = Readable.from(source, { objectMode: false })
  const streams: Readable[] = []
  const tasks: Promise<void>[] = []
  const limit = pLimit(PARTS_AT_ONCE)
  // A part that is smaller than its stream's buffer holds nothing up, so a whole form of them would queue in memory.
  const isCrowded = (): boolean => limit.pendingCount >= PARTS_AT_ONCE
  const resume = (): unknown => parser.writableLength || isCrowded() || input.resume()
  let hasFailed = false
  try {
    await new Promise<void>((resolve, reject) => {
      const fail = (error: unknown): void => {
        hasFailed = true
        reject(error)
      }
      const checkLastPart = (): void => {
        if (tasks.length < streams.length) fail(malformed('a part has no empty line after its headers'))
      }
      parser.on('part', (stream: Readable) => {
        checkLastPart()
        // The splitter goes on when a part asks for more, which one that has just ended never does.
        streams.push(stream.on('error', fail).on('end', () => stream._read(0)))
        stream.on('header', (lines) => {
          try {
            if (hasFailed) return
            // A reader that gives up must not destroy the stream, whose error would then hide the reader's own.
            const task = limit(open({ headers: headersOf(lines), chunks: stream.iterator({ destroyOnReturn: false }) }))
            tasks.push(task)
            task.then(resume, fail)
          } catch (error) {
            fail(error)
          }
        })
      })
      // The source has a say to its end, past the closing boundary: that is where a digest is judged.
      const endings = [new Promise((end) => parser.on('finish', end)), new Promise((end) => input.on('end', end))]
      void Promise.all(endings)
        .then(checkLastPart)
        .then(() => Promise.all(tasks))
        .then(() => resolve(), fail)
      parser.on('error', fail)
      input.on('error', fail).on('end', () => parser.end())
      input.on('data', (chunk) => {
        if (!parser.write(chunk, resume) || isCrowded()) input.pause()
      })
    })
  } catch (error) {
    const problem = error instanceof Problem ? error : malformed((error as Error).message)
    input.destroy()
    for (const stream of streams) stream.destroy(problem)
    await Promise.allSettled(tasks)
    throw problem
  }
}
