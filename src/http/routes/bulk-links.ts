import { Type } from '@sinclair/typebox'
import { appendEdit, type Edit, unlinkEdit } from '../../collections/commit/edit.js'
import { replaceEdit } from '../../collections/commit/replace-edit.js'
import { filterOf, isFiltered } from '../../collections/read/filter.js'
import { readRows } from '../../collections/read/read-document.js'
import type { Head } from '../../collections/records.js'
import type { Json } from '../../common/json.js'
import { Problem, quote } from '../../common/problems.js'
import { linksTo } from '../../files/lookup.js'
import { nameKey } from '../../patch/names.js'
import { preference } from '../input/headers.js'
import { batchOrPage } from '../output/batch-page.js'
import { route, type WriteCall } from '../route.js'
import { flag, HtmlPage, optional, text, url } from '../schemas/common.js'
import { FileParts, uploadQuery } from '../schemas/file.js'
import { EXAMPLE_FILE, LinkInputSchema, partsWith, withFilter } from '../schemas/link.js'
import { baseQuery, batchAnswer, batchHeaders, batchResponse, dryRunQuery, editLinks, linkWrite } from './edit-links.js'

const Links = Type.Array(LinkInputSchema)

/** A form may give many files one field name, so each is named by its place. */
function appendUploads(call: WriteCall<{ id: string }>): [WriteCall<{ id: string }>, Edit] {
  const uploads = call.uploads.map((upload, index) => ({ ...upload, field: String(index) }))
  const edit = appendEdit(uploads.map(({ field }) => `part:${field}`))
  const labels = edit.labels.map((label, index) => ({ ...label, field: call.uploads[index]?.field }))
  return [
    { ...call, uploads },
    { ...edit, labels, pointer: () => undefined },
  ]
}

async function namesLinking({ db, urls }: WriteCall<unknown>, head: Head, references: string[]): Promise<string[]> {
  const ids = references.map((reference) => urls.fileIdOf(reference) ?? reference)
  const links = (await linksTo(db, ids)).filter(({ collection }) => collection === head.id)
  const linked = new Set(links.map(({ file }) => file))
  const absent = ids.filter((id) => !linked.has(id))
  if (absent.length)
    throw new Problem('path_not_found', `No link has the file ${absent.map(quote).join(', ')}. Nothing was changed.`)
  return links.map(({ name }) => name)
}

export const bulkLinkRoutes = [
  route({
    ...linkWrite,
    method: 'POST',
    url: '/collections/:id/files',
    operationId: 'appendLinks',
    inBatch: true,
    hasPages: true,
    summary: 'Append a link, an array of links, or uploaded files',
    query: Type.Object({
      redirect: optional(flag('Answer 303, to a signed and short-lived URL of the batch.')),
      ...dryRunQuery,
      ...uploadQuery,
    }),
    headers: Type.Object({
      ...linkWrite.headers.properties,
      Prefer: optional(text('`continue-on-error` commits the items that pass.')),
    }),
    body: {
      json: Type.Union([LinkInputSchema, Links]),
      jsonTypes: ['application/json', 'application/ld+json'],
      judgesItems: true,
      multipart: { schema: FileParts },
      examples: [[{ file: EXAMPLE_FILE, meta: { caption: 'Again' } }]],
    },
    responses: {
      200: { ...batchResponse('A dry run, or `continue-on-error` with some items failed.'), content: HtmlPage },
      201: {
        ...batchResponse('Appended.', { Location: url('The batch; for one bare link, the link.') }),
        content: HtmlPage,
      },
      303: { description: 'With `redirect=true`.', headers: { Location: url('The batch, readable without a key.') } },
    },
    async write(given) {
      const [call, edit] = given.form === 'multipart' ? appendUploads(given) : [given, appendEdit(given.body as Json)]
      const continuesOnError = ['', 'true'].includes(preference(call.headers, 'continue-on-error') as string)
      const batch = await editLinks(call, { ...edit, continuesOnError })
      const headers = {
        ...batchHeaders(call, batch),
        ...(continuesOnError && { 'preference-applied': 'continue-on-error' }),
      }
      if (batch.status === 'checked') return batchOrPage(call, batch, 200, headers)
      if (call.query.redirect)
        return batchOrPage(call, batch, 303, { ...headers, location: call.urls.signedBatch(batch.id) })
      const link = call.form === 'json' && !Array.isArray(call.body) ? batch.results[0]?.link : undefined
      const location = link ? call.urls.link(call.params.id, link.name) : call.urls.batch(batch.id)
      return batchOrPage(call, batch, batch.summary.errors ? 200 : 201, { ...headers, location })
    },
  }),
  route({
    ...linkWrite,
    method: 'PUT',
    url: '/collections/:id/files',
    operationId: 'replaceLinks',
    inBatch: true,
    summary: 'Make the document, or a slice of it, equal to an array',
    description:
      'With `prefix=` or `meta.<key>=` only the links that match are replaced, and every new one must match.',
    query: withFilter({ ...baseQuery, ...dryRunQuery, ...uploadQuery }),
    body: {
      json: Links,
      jsonTypes: ['application/json', 'application/ld+json'],
      judgesItems: true,
      multipart: { jsonPart: 'links', schema: partsWith('links', [{ file: 'part:new' }]) },
      examples: [[{ file: EXAMPLE_FILE, name: 'hello.txt' }]],
    },
    responses: { 200: batchResponse('The results are the net changes.') },
    async write(call) {
      const { db, body, query } = call
      if (!Array.isArray(body)) throw new Problem('invalid_body', 'The document is an array of links.', { pointer: '' })
      return batchAnswer(
        call,
        await editLinks(call, (head, base) => replaceEdit(db, head, body as Json[], filterOf(query), base)),
      )
    },
  }),
  route({
    ...linkWrite,
    method: 'DELETE',
    url: '/collections/:id/files',
    operationId: 'removeLinks',
    inBatch: true,
    summary: 'Remove links by name, by file or by a filter',
    description: 'It takes one of the three. The files stay.',
    query: withFilter({
      name: optional(Type.Array(Type.String(), { description: 'Once for each link.' })),
      file: optional(Type.Array(Type.String(), { description: 'Every link to this file.' })),
      ...dryRunQuery,
    }),
    responses: { 200: batchResponse('One result for each link.') },
    async write(call) {
      const { name: names, file: files } = call.query
      const filter = filterOf(call.query)
      if ([names, files, isFiltered(filter)].filter(Boolean).length !== 1)
        throw new Problem(
          'invalid_query',
          'Say which links to remove, in one way: by name=, by file=, or by prefix= and meta.<key>=.',
        )
      const chosen = async (head: Head): Promise<string[]> => {
        if (names) return [...new Map(names.map((name) => [nameKey(name), name])).values()]
        if (files) return namesLinking(call, head, files)
        return (await readRows(call.db, head, { filter })).map(({ link }) => link.name)
      }
      return batchAnswer(call, await editLinks(call, async (head) => unlinkEdit(await chosen(head))))
    },
  }),
]
