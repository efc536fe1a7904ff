import { createHash } from 'node:crypto'
import { readdir } from 'node:fs/promises'
import { join } from 'node:path'

const TABLES = ['collections', 'links', 'files', 'batches', 'versions', 'tags', 'snapshots', 'snapshot_links']

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')
export const names = (links) => links.map(({ name }) => name)
export const times = (length, make) => Array.from({ length }, (_, index) => make(index))
export const append = (value) => ({ op: 'add', path: '/-', value })
export const linksTo = (file, linkNames) => linkNames.map((name) => ({ file: file.id, name, meta: {} }))

/** A digest of each table, to show that a request changed no row. */
export async function storedRows({ sql }) {
  const digest = (table) => `(select md5(string_agg(r::text, '' order by r::text)) from ${table} r) as ${table}`
  const [row] = await sql.unsafe(`select ${TABLES.map(digest).join(', ')}`)
  return { ...row }
}

async function filesIn(app, folder) {
  const path = join(app.dataDir, 'files', folder)
  const entries = await readdir(path, { recursive: true, withFileTypes: true }).catch((error) => {
    if (error.code === 'ENOENT') return []
    throw error
  })
  return names(entries.filter((entry) => entry.isFile()))
}

/** The hashes of the bytes on disk. */
export const storedBlobs = (app) => filesIn(app, 'blobs')
export const stagedUploads = (app) => filesIn(app, 'staging')

/** Asserts a problem document with this status, or one of these. */
export function isProblem(t, answer, status, label = 'refused') {
  const { body, headers } = answer
  t.strictSame(
    {
      status: answer.status,
      type: headers.get('content-type')?.split(';')[0],
      statusInBody: body?.status,
      explained: Boolean(body?.code && body.detail),
    },
    {
      status: [status].flat().includes(answer.status) ? answer.status : status,
      type: 'application/problem+json',
      statusInBody: answer.status,
      explained: true,
    },
    label,
    { answer: answer.text.slice(0, 500) },
  )
}

/** Asserts that `send` is answered with a problem document and changes no row. Returns the answer. */
export async function refuses(t, app, status, label, send) {
  const before = await storedRows(app)
  const answer = await send()
  isProblem(t, answer, status, label)
  t.strictSame(await storedRows(app), before, `${label}: nothing is stored`)
  return answer
}

/** Every page of a list, following `Link: rel="next"`. */
export async function pages(app, path) {
  const answers = []
  for (let next = path; next; ) {
    const answer = await app.get(next)
    if (answer.status !== 200 || answers.length > 100) throw new Error(`Paging failed at ${next}: ${answer.text}`)
    answers.push(answer)
    next = /<(http[^>]+)>; ?rel="next"/.exec(answer.headers.get('link'))?.[1]
  }
  return answers
}
