import { Type } from '@sinclair/typebox'
import { patchEdit, unlinkEdit } from '../../collections/commit/edit.js'
import { findLink } from '../../collections/read/link-rows.js'
import { findLinkIn, type Source } from '../../collections/read/read-document.js'
import { getCollection, type Head } from '../../collections/records.js'
import { findSource } from '../../collections/tags/source.js'
import { Problem, quote } from '../../common/problems.js'
import { getFile } from '../../files/records.js'
import { checkLinkName, type Link } from '../../patch/link.js'
import { baseName } from '../../patch/names.js'
import { namePointer } from '../../patch/pointer.js'
import { download } from '../output/download.js'
import { type Call, route } from '../route.js'
import { CollectionParams, versionQuery } from '../schemas/collection.js'
import { text, url } from '../schemas/common.js'
import { uploadHeaders, uploadQuery } from '../schemas/file.js'
import { downloadDescription } from './downloads.js'
import { batchAnswer, batchResponse, dryRunQuery, editLinks, linkWrite } from './edit-links.js'
import { checkGuards, linkValidators, viewValidators } from './validators.js'

const LINK_URL = '/collections/:id/files/*name'
const params = Type.Object({
  ...CollectionParams.properties,
  name: text("The link's name. Its slashes need no escaping.", { examples: ['notes.txt'] }),
})

async function getLink(
  { db, params: { name } }: Call<{ name: string }>,
  head: Head,
  source: Source = head,
): Promise<Link> {
  const link = await (source.version === head.version && source.snapshot === undefined
    ? findLink(db, head, name)
    : findLinkIn(db, head, source, name))
  if (link) return link
  throw new Problem('link_not_found', `The collection ${quote(head.id)} has no link named ${quote(name)}.`)
}

export const namedLinkRoutes = [
  route({
    ...linkWrite,
    method: 'PUT',
    url: LINK_URL,
    operationId: 'uploadLink',
    summary: "Upload the body as one link's file",
    description: 'A link that exists keeps its place and its `meta`. A new one goes to the end.',
    params,
    query: Type.Object({ ...dryRunQuery, ...uploadQuery }),
    headers: Type.Object({ ...linkWrite.headers.properties, 'Content-Digest': uploadHeaders['Content-Digest'] }),
    body: {
      raw: ({ params: { name = '' }, resources }) => baseName(checkLinkName(name, resources.settings.limits.nameBytes)),
    },
    responses: {
      200: batchResponse('The link has a new file.'),
      201: batchResponse('The link is new.', { Location: url('The link.') }),
    },
    beforeUpload: async (call) => checkGuards(call, await getCollection(call.db, call.params.id), linkValidators),
    async write(call) {
      const { id, name } = call.params
      const batch = await editLinks(
        call,
        async (head) => {
          const exists = await findLink(call.db, head, name)
          const operation = exists
            ? { op: 'replace', path: namePointer(name, 'file') }
            : { op: 'add', path: namePointer(name) }
          return {
            ...(await patchEdit([{ ...operation, value: 'part:' }], call.urls.fileIdOf)),
            pointer: () => undefined,
          }
        },
        linkValidators,
      )
      const answer = await batchAnswer(call, batch)
      if (batch.status === 'checked' || !batch.summary.changes?.added) return answer
      return { ...answer, status: 201, headers: { ...answer.headers, location: call.urls.link(id, name) } }
    },
  }),
  route({
    method: 'GET',
    url: LINK_URL,
    operationId: 'downloadLink',
    tag: 'Links',
    summary: "Download a link's bytes",
    access: 'read',
    params,
    query: Type.Object(versionQuery),
    ...downloadDescription,
    problems: [410, ...downloadDescription.problems],
    async read(call) {
      const collection = await getCollection(call.db, call.params.id)
      const source = await findSource(call.db, collection, call.query, call.resources.settings.retention.history)
      const link = await getLink(call, collection, source)
      const file = await getFile(call.db, call.caller, link.file)
      const state = {
        ...viewValidators(call, collection, source.version, file.sha256),
        subject: 'the link',
        mismatch: undefined,
      }
      return download(call, file, state, { name: link.name })
    },
  }),
  route({
    ...linkWrite,
    method: 'DELETE',
    url: LINK_URL,
    operationId: 'removeLink',
    inBatch: true,
    summary: 'Remove one link',
    description: 'Its file stays.',
    params,
    query: Type.Object(dryRunQuery),
    responses: { 200: batchResponse('Removed.') },
    write: async (call) =>
      batchAnswer(
        call,
        await editLinks(call, async (head) => unlinkEdit([(await getLink(call, head)).name]), linkValidators),
      ),
  }),
]
