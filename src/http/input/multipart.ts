import { Readable } from 'node:stream'
import { Busboy, type BusboyInstance } from '@fastify/busboy'
import pLimit from 'p-limit'
import type { Json } from '../../common/json.js'
import { Problem, quote } from '../../common/problems.js'
import type { Intake, Upload } from '../../files/intake.js'
import type { Limits } from '../../server/settings.js'
import { readJson } from './json.js'

const PARTS_AT_ONCE = 16
/** Room for a form's text fields and untouched file inputs, which are not files. */
const OTHER_PARTS = 1000

interface Part {
  field: string
  filename: string | undefined
  type: string
  chunks: AsyncIterableIterator<Uint8Array>
}

/** Browsers and curl write these three characters of a name so, and leave "%" itself alone. */
function unescaped(name: string): string {
  return name.replace(/%(22|0D|0A)/g, decodeURIComponent)
}

function malformed(cause: unknown): Problem {
  if (cause instanceof Problem) return cause
  return new Problem('invalid_multipart', `The multipart body is malformed: ${(cause as Error).message}.`)
}

/** Calls `onPart` for every part. It settles only when they all have, and stops them all at the first failure. */
async function eachPart(
  source: AsyncIterable<Uint8Array>,
  contentType: string,
  onPart: (part: Part) => Promise<void>,
): Promise<void> {
  const input = Readable.from(source, { objectMode: false })
  const streams: Readable[] = []
  const tasks: Promise<void>[] = []
  const limit = pLimit(PARTS_AT_ONCE)
  let parser: BusboyInstance | undefined
  try {
    await new Promise<void>((resolve, reject) => {
      // Every part comes as bytes: busboy would decode a field leniently.
      parser = new Busboy({ headers: { 'content-type': contentType }, preservePath: true, isPartAFile: () => true })
      parser.on('file', (field = '', stream, filename, _encoding, type) => {
        streams.push(stream.on('error', reject))
        // A reader that gives up must not destroy the stream, whose error would then hide the reader's own.
        const chunks = stream.iterator({ destroyOnReturn: false })
        const task = limit(onPart, { field: unescaped(field), filename: filename && unescaped(filename), type, chunks })
        tasks.push(task)
        task.catch(reject)
      })
      parser.on('error', reject).on('finish', () => Promise.all(tasks).then(() => resolve(), reject))
      input.on('error', reject).pipe(parser)
    })
  } catch (error) {
    const problem = malformed(error)
    parser?.removeAllListeners('file')
    input.destroy()
    for (const stream of streams) stream.destroy(problem)
    await Promise.allSettled(tasks)
    throw problem
  }
}

/** Undefined for a stream with no bytes; otherwise all of them. */
async function unlessEmpty(chunks: Part['chunks']): Promise<AsyncIterable<Uint8Array> | undefined> {
  const first = await chunks.next()
  if (first.done) return undefined
  return (async function* () {
    yield first.value
    yield* chunks
  })()
}

async function skip(chunks: Part['chunks']): Promise<void> {
  while (!(await chunks.next()).done);
}

export async function readMultipart(
  source: AsyncIterable<Uint8Array>,
  contentType: string,
  { intake, limits, jsonPart }: { intake: Intake; limits: Limits; jsonPart: string | undefined },
): Promise<{ body: Json | undefined; uploads: Upload[] }> {
  const uploads: (Upload | undefined)[] = []
  const bodies: Json[] = []
  let fileCount = 0
  await eachPart(source, contentType, async ({ field, filename, type, chunks }) => {
    const place = uploads.push(undefined) - 1
    const tooMany = (): Problem =>
      new Problem('too_many_files', `A request holds at most ${limits.files} files. Send the rest in another.`)
    if (place > limits.files + OTHER_PARTS) throw tooMany()
    if (field === jsonPart) {
      if (bodies.push(null) > 1) throw new Problem('invalid_multipart', `Send only one part named ${quote(field)}.`)
      bodies[0] = await readJson(chunks, limits.jsonBytes)
      return
    }
    const isTextField = jsonPart === undefined && filename === undefined && type === 'text/plain'
    if (isTextField) return skip(chunks)
    const bytes = filename ? chunks : await unlessEmpty(chunks)
    if (!bytes) return
    if (++fileCount > limits.files) throw tooMany()
    uploads[place] = await intake.receive(bytes, { field, name: filename || field || 'file', type })
  })
  if (jsonPart !== undefined && !bodies.length)
    throw new Problem('invalid_multipart', `The JSON goes in a part named ${quote(jsonPart)}, and there is none.`)
  return { body: bodies[0], uploads: uploads.filter((upload) => upload !== undefined) }
}
