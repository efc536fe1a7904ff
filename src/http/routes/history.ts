import { Type } from '@sinclair/typebox'
import { type PatchText, patchSince } from '../../collections/history/changes.js'
import { listVersions, requireVersion } from '../../collections/history/history.js'
import { revertEdit } from '../../collections/history/revert.js'
import { getCollection } from '../../collections/records.js'
import { findSource } from '../../collections/tags/source.js'
import { Problem } from '../../common/problems.js'
import type { Db } from '../../db/connection.js'
import { asksFor } from '../input/headers.js'
import { writeContext } from '../input/write-context.js'
import { eventStream } from '../output/event-stream.js'
import { listPage, readNumberCursor } from '../output/paging.js'
import { type Answer, type Call, route } from '../route.js'
import { CollectionParams, versionResponseHeaders } from '../schemas/collection.js'
import { count, flag, optional, pageHeaders, pageQuery, text } from '../schemas/common.js'
import { type VersionJson, VersionSchema } from '../schemas/history.js'
import { PatchSchema } from '../schemas/link.js'
import { requireTagName } from '../schemas/tag.js'
import { batchAnswer, batchResponse, dryRunQuery, editLinks, linkWrite } from './edit-links.js'
import { versionHeaders } from './validators.js'

const EVENTS = 'text/event-stream'

async function openFeed(call: Call<{ id: string }, { since?: number }>): Promise<Answer> {
  const { db, params, query, headers, resources } = call
  const resumed = headers['last-event-id']?.toString()
  if (resumed && !/^\d{1,15}$/.test(resumed)) throw new Problem('invalid_header', 'Last-Event-ID must be a version.')
  const since = resumed ? Number(resumed) : query.since
  const head = await getCollection(db, params.id)
  await requireVersion(db, head, since ?? head.version, resources.settings.retention.history)
  return {
    status: 200,
    // The last one tells nginx not to hold events back.
    headers: { 'content-type': EVENTS, 'cache-control': 'no-store, no-transform', 'x-accel-buffering': 'no' },
    stream: call.method === 'HEAD' ? undefined : eventStream(call, head, since),
  }
}

async function readChanges(call: Call<{ id: string }>, since: number): Promise<{ version: number; patch: PatchText }> {
  const { db, params, resources } = call
  const read = async (moment: Db) => {
    const head = await getCollection(moment, params.id)
    const source = await findSource(moment, head, { version: since }, resources.settings.retention.history)
    return { version: head.version, patch: await patchSince(moment, head, source) }
  }
  const changes = await db.atOneMoment(read)
  // A batch's transaction sees one moment only of the collections that it writes to.
  if (!db.isTransaction || (await getCollection(db, params.id)).version === changes.version) return changes
  return resources.database.within(db.memory).atOneMoment(read)
}

export const historyRoutes = [
  route({
    method: 'GET',
    url: '/collections/:id/history',
    operationId: 'listVersions',
    inBatch: true,
    tag: 'History',
    summary: 'List the versions that are kept, newest first',
    access: 'read',
    params: CollectionParams,
    query: Type.Object(pageQuery),
    responses: { 200: { description: 'One page.', json: Type.Array(VersionSchema), headers: pageHeaders } },
    async read(call) {
      const { db, query, resources } = call
      const head = await getCollection(db, call.params.id)
      return listPage(call, `/collections/${head.id}/history`, {
        fetch: (limit) =>
          listVersions(
            db,
            head,
            { limit, before: readNumberCursor(query.cursor) },
            resources.settings.retention.history,
          ),
        cursorOf: ({ version }) => version,
        present: (entry): VersionJson => ({
          ...entry,

          createdAt: entry.createdAt.toISOString(),
        }),
      })
    },
  }),
  route({
    method: 'GET',
    url: '/collections/:id/changes',
    operationId: 'getChanges',
    inBatch: true,
    tag: 'History',
    summary: 'What has changed since a version, as one patch or as a stream of them',
    description:
      'As `text/event-stream`, each event has a version as its `id` and the patch that leads to it as its `data`.',
    access: 'read',
    params: CollectionParams,
    query: Type.Object({ since: optional(count('The version that you have. Without it, a stream starts from now.')) }),
    headers: Type.Object({ 'Last-Event-ID': optional(text('Resumes a stream, in place of `since`.')) }),
    responses: {
      200: {
        description: 'RFC 6902, with no extension.',
        json: PatchSchema,
        content: { 'application/json-patch+json': PatchSchema, [EVENTS]: Type.String() },
        headers: versionResponseHeaders,
      },
    },
    problems: [410],
    async read(call) {
      if (asksFor(call.headers, EVENTS)) return openFeed(call)
      const { since } = call.query
      if (since === undefined) throw new Problem('invalid_query', 'Give since=<version>: the version that you have.')
      const { version, patch } = await readChanges(call, since)
      const type = asksFor(call.headers, 'application/json-patch+json') && {
        'content-type': 'application/json-patch+json',
      }
      return {
        status: 200,
        headers: { ...versionHeaders(version), ...type },
        text: patch.length > 1 ? patch : patch[0],
      }
    },
  }),
  route({
    ...linkWrite,
    method: 'POST',
    url: '/collections/:id/revert',
    operationId: 'revert',
    inBatch: true,
    tag: 'History',
    summary: 'Make a new version that is equal to an earlier one',
    query: Type.Object(dryRunQuery),
    body: {
      json: Type.Object(
        {
          to: Type.Union([count('The version to go back to.'), text("A tag's name.")]),
          skipDeleted: optional(flag('Leave out the links whose files are gone, and name them in `skipped`.')),
        },
        { additionalProperties: false },
      ),
      examples: [{ to: 1 }],
    },
    responses: { 200: batchResponse('The results are the net changes.') },
    async write(call) {
      const { to, skipDeleted } = call.body
      const wanted = typeof to === 'string' ? { tag: requireTagName(to, 'invalid_body', '/to') } : { version: to }
      const batch = await editLinks(call, async (head) => {
        const source = await findSource(call.db, head, wanted, call.resources.settings.retention.history)
        return revertEdit(writeContext(call), head, source, skipDeleted)
      })
      return batchAnswer(call, batch)
    },
  }),
]
