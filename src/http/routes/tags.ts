import { Type } from '@sinclair/typebox'
import { getCollection } from '../../collections/records.js'
import { findSource } from '../../collections/tags/source.js'
import { deleteTag, findTag, getTag, listTags, setTag, type Tag } from '../../collections/tags/tags.js'
import { checkPreconditions, type Validators } from '../input/preconditions.js'
import { writeContext } from '../input/write-context.js'
import { listPage, readCursor } from '../output/paging.js'
import { route } from '../route.js'
import { CollectionParams } from '../schemas/collection.js'
import { optional, pageHeaders, pageQuery, text, url } from '../schemas/common.js'
import { requireTagName, TagInputSchema, type TagJson, TagParams, TagSchema } from '../schemas/tag.js'
import { lockForEdit } from './edit-links.js'

const present = ({ name, version, createdAt, keyName, count, size }: Tag): TagJson => ({
  name,
  version,
  createdAt: createdAt.toISOString(),
  keyName,
  count,
  size,
})

const etagOf = ({ version }: Tag) => ({ etag: `"${version}"` })

/** A tag that has moved and come back has the same ETag and another time, so it earns no 304. */
function validatorsOf(tag: Tag | undefined): Validators {
  if (!tag) return { subject: 'the tag', isAbsent: true }
  return {
    subject: 'the tag',
    tags: [String(tag.version)],
    modifiedAt: tag.createdAt,
    mismatch: `If-Match is stale: the tag is at version ${tag.version}.`,
    refusal: { headers: etagOf(tag) },
  }
}

const found = { description: 'The tag.', json: TagSchema, headers: { ETag: text('Its version, in quotes.') } }
const ifMatch = { 'If-Match': optional(text("The tag's `ETag`. 412 if it has moved since.")) }
const oneTag = { url: '/collections/:id/tags/:name', inBatch: true, tag: 'History', params: TagParams }

export const tagRoutes = [
  route({
    method: 'GET',
    url: '/collections/:id/tags',
    operationId: 'listTags',
    inBatch: true,
    tag: 'History',
    summary: 'List tags by name',
    access: 'read',
    params: CollectionParams,
    query: Type.Object(pageQuery),
    responses: { 200: { description: 'One page.', json: Type.Array(TagSchema), headers: pageHeaders } },
    async read(call) {
      const head = await getCollection(call.db, call.params.id)
      return listPage(call, `/collections/${head.id}/tags`, {
        fetch: (limit) => listTags(call.db, head, { limit, after: readCursor(call.query.cursor, /^[\w.-]+$/) }),
        cursorOf: ({ name }) => name,
        present,
      })
    },
  }),
  route({
    ...oneTag,
    method: 'PUT',
    operationId: 'putTag',
    summary: 'Name a version, and so keep it',
    description: 'A tagged version never expires, and its files count as linked.',
    access: 'write',
    headers: Type.Object({ ...ifMatch, 'If-None-Match': optional(text('`*` is 412 if the tag exists.')) }),
    body: { json: TagInputSchema, isOptional: true, examples: [{ version: 1 }] },
    responses: {
      200: { ...found, description: 'It existed, and now names this version.' },
      201: { ...found, description: 'Created.', headers: { ...found.headers, Location: url('Its URL.') } },
    },
    problems: [410, 412],
    async write(call) {
      const { db, body, resources, urls } = call
      const name = requireTagName(call.params.name, 'bad_request')
      const head = await lockForEdit(call)
      const former = await findTag(db, head, name)
      checkPreconditions(call, validatorsOf(former))
      const { version } = await findSource(db, head, { version: body?.version }, resources.settings.retention.history)
      const tag = await setTag(writeContext(call), head, { name, version }, former)
      const headers = { ...etagOf(tag), ...(!former && { location: `${urls.collection(head.id)}/tags/${name}` }) }
      return { status: former ? 200 : 201, headers, json: present(tag) }
    },
  }),
  route({
    ...oneTag,
    method: 'GET',
    operationId: 'getTag',
    summary: 'Read a tag',
    access: 'read',
    responses: { 200: found },
    async read(call) {
      const { db, params } = call
      const tag = await getTag(db, await getCollection(db, params.id), params.name)
      if (checkPreconditions(call, validatorsOf(tag))) return { status: 304, headers: etagOf(tag) }
      return { status: 200, headers: etagOf(tag), json: present(tag) }
    },
  }),
  route({
    ...oneTag,
    method: 'DELETE',
    operationId: 'deleteTag',
    summary: 'Delete a tag',
    description: 'Its version is then kept only if history or another tag keeps it.',
    access: 'write',
    headers: Type.Object(ifMatch),
    responses: { 204: { description: 'Deleted.' } },
    problems: [412],
    async write(call) {
      const head = await lockForEdit(call)
      const tag = await getTag(call.db, head, call.params.name)
      checkPreconditions(call, validatorsOf(tag))
      await deleteTag(call.db, head, tag)
      return { status: 204 }
    },
  }),
]
