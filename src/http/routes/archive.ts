import { Readable } from 'node:stream'
import { Type } from '@sinclair/typebox'
import { zipLinks } from '../../collections/archive/archive.js'
import { filterOf } from '../../collections/read/filter.js'
import { readDocument } from '../../collections/read/read-document.js'
import { getCollection } from '../../collections/records.js'
import { findSource } from '../../collections/tags/source.js'
import { checkPreconditions } from '../input/preconditions.js'
import { disposition } from '../output/download.js'
import { route } from '../route.js'
import { CollectionParams, versionQuery, versionResponseHeaders } from '../schemas/collection.js'
import { optional, text } from '../schemas/common.js'
import { withFilter } from '../schemas/link.js'
import { versionHeaders, viewTag, viewValidators } from './validators.js'

const ZIP = 'application/zip'

export const archiveRoutes = [
  route({
    method: 'GET',
    url: '/collections/:id/archive.zip',
    operationId: 'getArchive',
    tag: 'Links',
    summary: 'Download a collection as a zip',
    description:
      "The files of one version, in order, under their links' names. If one is deleted before its turn, " +
      'the connection is cut, so an archive that ends is whole.',
    access: 'read',
    params: CollectionParams,
    query: withFilter(versionQuery),
    headers: Type.Object({ 'If-None-Match': optional(text('304 for this `ETag`.')) }),
    responses: {
      200: {
        description: 'The archive.',
        content: { [ZIP]: Type.String({ format: 'binary' }) },
        headers: versionResponseHeaders,
      },
      304: { description: 'Not changed.' },
    },
    problems: [409, 410],
    async read(call) {
      const { db, caller, params, query, resources } = call
      const head = await getCollection(db, params.id)
      const source = await findSource(db, head, query, resources.settings.retention.history)
      const { version } = source
      const filter = filterOf(query)
      const tag = viewTag(version, filter)
      const validators = { ...versionHeaders(version, tag), 'cache-control': 'private, no-cache, no-transform' }
      const state = viewValidators(call, head, version, tag)
      if (checkPreconditions(call, { ...state, cacheTag: tag })) return { status: 304, headers: validators }
      // Nothing is opened until the stream is read, which it never is for HEAD.
      const bytes = zipLinks(db, caller, resources.storage, readDocument(db, head, { ...source, filter }))
      return {
        status: 200,
        headers: {
          ...validators,
          'content-type': ZIP,
          'content-disposition': disposition(`${head.id}.zip`, 'attachment'),
        },
        stream: Readable.from(bytes, { objectMode: false }),
      }
    },
  }),
]
