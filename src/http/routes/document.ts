import { Type } from '@sinclair/typebox'
import { requireVersion } from '../../collections/history/history.js'
import { filterOf } from '../../collections/read/filter.js'
import { keepRows, type ReadOptions, readDocument } from '../../collections/read/read-document.js'
import { costOfRows } from '../../collections/read/stored-link.js'
import { getCollection, type Head } from '../../collections/records.js'
import { getStagedEdit, type StagedEdit } from '../../collections/staging/store.js'
import { readStagedDocument } from '../../collections/staging/view.js'
import { findSource } from '../../collections/tags/source.js'
import { CHARACTER } from '../../common/json-cost.js'
import { SHORT_TEXT } from '../../common/long-text.js'
import { pagesOf } from '../../common/pace.js'
import { Problem } from '../../common/problems.js'
import { requireAccess } from '../../keys/access.js'
import type { Row } from '../../patch/excerpt.js'
import type { Link } from '../../patch/link.js'
import { asksFor, isBrowser, preference } from '../input/headers.js'
import { checkPreconditions } from '../input/preconditions.js'
import { detailsOf } from '../output/link-details.js'
import { DEFAULT_LIMIT, nextLink, readCursor } from '../output/paging.js'
import { type Call, route } from '../route.js'
import { CollectionParams, versionQuery, versionResponseHeaders } from '../schemas/collection.js'
import { oneOf, optional, pageHeaders, pageQuery, text } from '../schemas/common.js'
import { type LinkViewJson, LinkViewSchema, withFilter } from '../schemas/link.js'
import { versionHeaders, viewTag, viewValidators } from './validators.js'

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
  /** The collection, if its staged edits' files are to be shown. */
  stagedIn?: number
}

/** The links as JSON, without brackets. One at a time, so that only one `meta` need be parsed. */
async function presentRows(call: Call<unknown>, rows: Row[], view: View): Promise<string> {
  const details = await detailsOf(call, view.isExpanded ? rows.map(({ link }) => link) : [], view.stagedIn)
  const shown = (link: Link): LinkViewJson => ({
    ...(view.isLinkedData && { '@context': CONTEXT, '@id': call.urls.file(link.file) }),
    ...link,
    details: details.get(link.file),
  })
  const isPlain = !view.isExpanded && !view.isLinkedData
  return isPlain
    ? JSON.stringify(rows.map(({ link }) => link)).slice(1, -1)
    : rows.map(({ link }) => JSON.stringify(shown(link))).join()
}

async function* asJsonArray(
  call: Call<unknown>,
  pages: AsyncIterable<Row[]> | Row[][],
  view: View,
): AsyncGenerator<string> {
  let separator = '['
  for await (const rows of pages) {
    yield separator + (await presentRows(call, rows, view))
    separator = ','
  }
  yield separator === '[' ? '[]' : ']'
}

/** Reads the first page before the answer begins, while a failure can still have its status. */
async function begun({ method }: Call<unknown>, pages: AsyncGenerator<Row[]>): Promise<AsyncIterable<Row[]>> {
  if (method === 'HEAD') return pages
  const first = await pages.next()
  return (async function* () {
    if (!first.done) yield first.value
    yield* pages
  })()
}

function stagedEditIn({ db, caller, query }: Call<unknown>, head: Head, id: string): Promise<StagedEdit> {
  requireAccess(caller, 'stage')
  if ((query.version ?? query.tag) === undefined) return getStagedEdit(db, head, id)
  throw new Problem('invalid_query', 'Give staged without version or tag: a staged edit has a base of its own.')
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
      staged: optional(text("A staged edit's id: the document as that leaves its base. For keys that may stage.")),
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
      const staged = query.staged === undefined ? undefined : await stagedEditIn(call, head, query.staged)
      const { history } = call.resources.settings.retention
      if (staged) await requireVersion(db, head, staged.base, history)
      const wanted = { version: query.version, tag: query.tag, pinned: pinned ? Number(pinned) : undefined }
      const source = staged ? { version: staged.base } : await findSource(db, head, wanted, history)
      const { version } = source
      const limit = query.limit ?? (after ? DEFAULT_LIMIT : undefined)
      const filter = filterOf(query)
      const isPreferred = preference(call.headers, 'return') === 'representation'
      const view = {
        isExpanded: query.expand === 'file' || isPreferred,
        isLinkedData: asksFor(call.headers, JSON_LD),
        stagedIn: staged?.collection,
      }
      const tag = viewTag(version, filter, staged ? [limit, after, staged.id] : limit && [limit, after])
      const read = (options: ReadOptions) =>
        staged ? readStagedDocument(db, head, staged, options) : readDocument(db, head, options)
      // The views at one URL share an ETag, and a browser offers that of whichever it holds. So only the plain one is
      // confirmed, or kept there. An expanded one could not be anyway: details change without a new version.
      const isPlain = !view.isExpanded && !view.isLinkedData
      const caching = `private, no-cache${!isPlain && isBrowser(call.headers) ? ', no-store' : ''}`
      const headers = { ...versionHeaders(version, tag), vary: 'Accept, Prefer', 'cache-control': caching }
      const state = viewValidators(call, head, version, tag)
      if (checkPreconditions(call, { ...state, cacheTag: isPlain ? tag : undefined })) return { status: 304, headers }
      if (isPreferred) Object.assign(headers, { 'preference-applied': 'return=representation' })
      if (view.isLinkedData) Object.assign(headers, { 'content-type': JSON_LD })
      if (!limit)
        return {
          status: 200,
          headers,
          stream: asJsonArray(call, await begun(call, read({ ...source, filter })), view),
        }

      const rows = await keepRows(db, read({ ...source, filter, after, most: limit + 1 }))
      const last = rows.length > limit ? rows[limit - 1] : undefined
      if (last) Object.assign(headers, nextLink(call, `/collections/${head.id}/files`, `${version} ${last.position}`))
      const shown = rows.slice(0, limit)
      if (costOfRows(shown) <= SHORT_TEXT * CHARACTER)
        return { status: 200, headers, text: `[${await presentRows(call, shown, view)}]` }
      const pages = Array.from(pagesOf(shown), ([page]) => page)
      return { status: 200, headers, stream: asJsonArray(call, pages, view) }
    },
  }),
]
