import { Readable } from 'node:stream'
import { Type } from '@sinclair/typebox'
import { isId } from '../../common/ids.js'
import { Problem, quote } from '../../common/problems.js'
import { joinedBytes } from '../../files/joined.js'
import { type FileRecord, fileNotFound, findDownloadable, getFile } from '../../files/records.js'
import { NOBODY, ROOT } from '../../keys/caller.js'
import { unauthorized } from '../auth.js'
import { cachingOf, download } from '../output/download.js'
import { type Call, type Route, route } from '../route.js'
import { Bytes, optional, text } from '../schemas/common.js'
import { FileParams } from '../schemas/file.js'
import { fileValidators } from './validators.js'

const content = { 'application/octet-stream': Bytes, '*/*': Bytes }

export const downloadDescription = {
  headers: Type.Object({
    Range: optional(text('One range of bytes.')),
    'If-Range': optional(text('The range is honoured only for this `ETag`.')),
    'If-Match': optional(text('412 unless it has this `ETag`.')),
    'If-None-Match': optional(text('304 for this `ETag`.')),
  }),
  responses: {
    200: {
      description: 'The bytes. `HEAD` gives only the headers.',
      content,
      headers: { ETag: text('The SHA-256, in quotes.') },
    },
    206: { description: 'The range.', content, headers: { 'Content-Range': Type.String() } },
    304: { description: 'Not changed.' },
  },
  problems: [416],
}

export const SignatureQuery = Type.Object({ signature: optional(text("From a private file's `url`.")) })

/** Whoever knows its id may download a file that is not private. */
export async function downloadable({
  db,
  caller,
  params,
  query,
  headers,
  urls,
}: Call<{ id: string }, { signature?: string }>): Promise<FileRecord> {
  const file = await getFile(db, ROOT, params.id)
  if (!file.private || urls.isSigned(`file ${file.id}`, query.signature)) return file
  if (caller === NOBODY) throw unauthorized(headers, query.signature)
  return getFile(db, caller, file.id)
}

const downloadFile = route({
  method: 'GET',
  url: '/files/:id/content',
  operationId: 'downloadFile',
  tag: 'Files',
  summary: "Download a file's bytes",
  access: 'optional',
  query: SignatureQuery,
  params: FileParams,
  ...downloadDescription,
  async read(call) {
    const file = await downloadable(call)
    return download(call, file, fileValidators(file), { caching: cachingOf(file, call.resources.settings) })
  },
})

const downloadFiles = route({
  method: 'GET',
  url: '/files/content',
  operationId: 'downloadFiles',
  tag: 'Files',
  summary: 'Download several files as one stream',
  description:
    "Their bytes one after another, in the order asked for and with nothing between. Split them by the files' sizes.",
  access: 'read',
  query: Type.Object({ id: Type.Array(Type.String(), { description: 'Once for each file.' }) }),
  responses: { 200: { description: 'The bytes.', content: { 'application/octet-stream': Bytes } } },
  problems: [404],
  async read({ db, caller, query, resources }) {
    const found = new Map((await findDownloadable(db, caller, query.id.filter(isId))).map((file) => [file.id, file]))
    const files = query.id.map((id) => {
      const file = found.get(id)
      if (!file) throw fileNotFound(id)
      if (file.remainingDownloads === null) return file
      throw new Problem('invalid_query', `The downloads of ${quote(file.name)} are counted. Download it by itself.`)
    })
    const length = files.reduce((sum, { size }) => sum + size, 0)
    const headers = {
      'content-type': 'application/octet-stream',
      'content-disposition': 'attachment',
      'content-length': String(length),
    }
    return { status: 200, headers, stream: Readable.from(joinedBytes(resources.storage, files), { objectMode: false }) }
  },
})

export const downloadRoutes: Route[] = [
  downloadFiles,
  downloadFile,
  {
    ...downloadFile,
    url: '/files/:id/content/*name',
    operationId: 'downloadFileAs',
    summary: "Download a file's bytes, at a URL that ends in any name",
    params: Type.Object({ ...FileParams.properties, name: text('Only for people and tools to see.') }),
  },
]
