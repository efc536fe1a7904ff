import { Type } from '@sinclair/typebox'
import { filterOf } from '../../collections/read/filter.js'
import { readTree } from '../../collections/read/tree.js'
import { getCollection } from '../../collections/records.js'
import { checkPreconditions } from '../input/preconditions.js'
import { detailsOf } from '../output/link-details.js'
import { DEFAULT_LIMIT, nextLink, readCursor } from '../output/paging.js'
import { route } from '../route.js'
import { CollectionParams, versionResponseHeaders } from '../schemas/collection.js'
import { flag, oneOf, optional, pageHeaders, pageQuery, text } from '../schemas/common.js'
import { type TreeEntryJson, TreeEntrySchema } from '../schemas/link.js'
import { versionHeaders, viewTag, viewValidators } from './validators.js'

export const treeRoute = route({
  method: 'GET',
  url: '/collections/:id/tree',
  operationId: 'getTree',
  inBatch: true,
  tag: 'Links',
  summary: 'List a folder: its links and its sub-folders',
  description: 'By name, at a cost that follows the page. Each page is of the version that is present when it is read.',
  access: 'read',
  params: CollectionParams,
  query: Type.Object({
    prefix: optional(text("The folder's path. Left out, it is the top.")),
    order: optional(oneOf(['asc', 'desc'], 'By the bytes of the name; `asc` if left out.')),
    recursive: optional(flag('Lists the links at any depth, and no folders.')),
    q: optional(
      text('As `recursive`, but only paths that have this text, in any case. A short page may have a next.', {
        maxLength: 255,
      }),
    ),
    expand: optional(oneOf(['file'], 'Adds `details` to each link.')),
    ...pageQuery,
  }),
  responses: {
    200: {
      description: 'One page.',
      json: Type.Array(TreeEntrySchema),
      headers: { ...versionResponseHeaders, ...pageHeaders },
    },
  },
  async read(call) {
    const { db, query, resources } = call
    const { q = '', limit = DEFAULT_LIMIT } = query
    const head = await getCollection(db, call.params.id)
    const filter = filterOf({ prefix: query.prefix })
    const wanted = {
      prefix: filter.prefix,
      isDescending: query.order === 'desc',
      after: readCursor(query.cursor, /^>\P{Cc}+$/u)?.slice(1),
      limit,
      search: q || query.recursive ? { text: q, most: resources.settings.limits.searchedLinks } : undefined,
    }
    const { version, entries, end } = await readTree(db, head, wanted)
    const tag = viewTag(version, filter, wanted)
    const headers = {
      ...versionHeaders(version, tag),
      'cache-control': 'private, no-store',
      ...(end !== undefined && nextLink(call, `/collections/${head.id}/tree`, `>${end}`)),
    }
    if (checkPreconditions(call, viewValidators(call, head, version, tag))) return { status: 304, headers }
    const details = await detailsOf(call, query.expand ? entries.filter((entry) => typeof entry !== 'string') : [])
    const json = entries.map(
      (entry): TreeEntryJson =>
        typeof entry === 'string'
          ? { kind: 'folder', name: entry }
          : { kind: 'link', ...entry, details: details.get(entry.file) },
    )
    return { status: 200, headers, json }
  },
})
