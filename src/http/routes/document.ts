import { Type } from '@sinclair/typebox'
import { requireVersion } from '../../collections/history/history.js'
import { filterOf } from '../../collections/read/filter.js'
import { readDocument, readRows } from '../../collections/read/read-document.js'
import { getCollection } from '../../collections/records.js'
import { findFiles } from '../../files/lookup.js'
import type { Row } from '../../patch/excerpt.js'
import { asksFor, isBrowser, preference } from '../input/headers.js'
import { checkPreconditions } from '../input/preconditions.js'
import { DEFAULT_LIMIT, nextLink, readCursor } from '../output/paging.js'
import { type Call, route } from '../route.js'
import { CollectionParams, versionQuery, versionResponseHeaders } from '../schemas/collection.js'
import { oneOf, optional, pageHeaders, pageQuery, text } from '../schemas/common.js'
import { type LinkViewJson, LinkViewSchema, withFilter } from '../schemas/link.js'
import { collectionValidators, versionHeaders, viewTag } from './validators.js'

const JSON_LD = 'application/ld+json'
const CONTEXT = {
  '@version': 1.1,
  '@vocab': 'https://schema.org/',
  file: 'identifier',
  meta: { '@id': 'additionalProperty', '@type': '@json' },
  details: '@nest',
  size: 'contentSize',
  type: 'encodingFormat',
  url: { '@id': 'contentUrl', '@type': '@id' },
}

interface View {
  isExpanded: boolean
  isLinkedData: boolean
}

async function presentRows({ db, caller, urls }: Call<unknown>, rows: Row[], view: View): Promise<LinkViewJson[]> {
  const links = rows.map(({ link }) => link)
  if (!view.isExpanded && !view.isLinkedData) return links
  const found = view.isExpanded ? await findFiles(db, caller, [...new Set(links.map(({ file }) => file))]) : []
  const details = new Map(
    found.map((file) => [file.id, { size: file.size, type: file.type, sha256: file.sha256, url: urls.download(file) }]),
  )
  return links.map((link) => ({
    ...(view.isLinkedData && { '@context': CONTEXT, '@id': urls.file(link.file) }),
    ...link,
    details: details.get(link.file),
  }))
}

async function* asJsonArray(call: Call<unknown>, pages: AsyncIterable<Row[]>, view: View): AsyncGenerator<string> {
  let separator = '['
  for await (const rows of pages) {
    yield separator + JSON.stringify(await presentRows(call, rows, view)).slice(1, -1)
    separator = ','
  }
  yield separator === '[' ? '[]' : ']'
}

const Document = Type.Array(LinkViewSchema)

export const documentRoutes = [
  route({
    method: 'GET',
    url: '/collections/:id/files',
    operationId: 'getDocument',
    inBatch: true,
    tag: 'Links',
    summary: "Read a collection's links",
    description:
      'The whole ordered array, of one version: exactly what a patch applies to. A filter or `limit` gives a partial view, ' +
      'whose pages are all of the version that the first one had.',
    access: 'read',
    params: CollectionParams,
    query: withFilter({
      ...versionQuery,
      expand: optional(oneOf(['file'], 'Adds `details` to each link.')),
      limit: optional(
        Type.Integer({ minimum: 1, maximum: 10_000, description: 'Links in a page. Left out, there are no pages.' }),
      ),
      cursor: pageQuery.cursor,
    }),
    headers: Type.Object({
      'If-None-Match': optional(text('304 for this `ETag`, unless the view is expanded or JSON-LD.')),
      Prefer: optional(text('`return=representation` is the same as `expand=file`.')),
    }),
    responses: {
      200: {
        description: 'The links.',
        json: Document,
        content: { [JSON_LD]: Document },
        headers: { ...versionResponseHeaders, ...pageHeaders },
      },
      304: { description: 'Not changed.' },
    },
    problems: [410],
    async read(call) {
      const { db, query } = call
      const head = await getCollection(db, call.params.id)
      const [pinned, after] = readCursor(query.cursor, /^\d{1,15} [\w.]+$/)?.split(' ') ?? []
      const version = Number(pinned ?? query.version ?? head.version)
      await requireVersion(db, head, version, call.resources.settings.retention.history)
      const limit = query.limit ?? (after ? DEFAULT_LIMIT : undefined)
      const filter = filterOf(query)
      const isPreferred = preference(call.headers, 'return') === 'representation'
      const view = { isExpanded: query.expand === 'file' || isPreferred, isLinkedData: asksFor(call.headers, JSON_LD) }
      const tag = viewTag(version, filter, limit && [limit, after])
      // The views at one URL share an ETag, and a browser offers that of whichever it holds. So only the plain one is
      // confirmed, or kept there. An expanded one could not be anyway: details change without a new version.
      const isPlain = !view.isExpanded && !view.isLinkedData
      const caching = `private, no-cache${!isPlain && isBrowser(call.headers) ? ', no-store' : ''}`
      const headers = { ...versionHeaders(version, tag), vary: 'Accept, Prefer', 'cache-control': caching }
      const state = collectionValidators(call, { ...head, version }, tag)
      if (checkPreconditions(call, { ...state, cacheTag: isPlain ? tag : undefined })) return { status: 304, headers }
      if (isPreferred) Object.assign(headers, { 'preference-applied': 'return=representation' })
      if (view.isLinkedData) Object.assign(headers, { 'content-type': JSON_LD })
      if (!limit)
        return { status: 200, headers, stream: asJsonArray(call, readDocument(db, head, { version, filter }), view) }

      const rows = await readRows(db, head, { version, filter, after, pageSize: limit + 1 }, limit + 1)
      const last = rows.length > limit ? rows[limit - 1] : undefined
      if (last) Object.assign(headers, nextLink(call, `/collections/${head.id}/files`, `${version} ${last.position}`))
      return { status: 200, headers, json: await presentRows(call, rows.slice(0, limit), view) }
    },
  }),
]
