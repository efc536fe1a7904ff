import { Type } from '@sinclair/typebox'
import { collectionNotFound } from '../../collections/records.js'
import { newId } from '../../common/ids.js'
import { Problem } from '../../common/problems.js'
import { rowBytes } from '../../db/tally.js'
import { findFiles } from '../../files/lookup.js'
import { type Appended, append, checkAddition, checkLength, type UploadContext } from '../../files/resumable/append.js'
import { finishIfWhole, terminate } from '../../files/resumable/finish.js'
import { countAgainst, createUpload, getUpload, type Resumable, uploadNotFound } from '../../files/resumable/store.js'
import { seesCollection } from '../../keys/access.js'
import { ROOT } from '../../keys/caller.js'
import { charge, startTally } from '../../keys/quota.js'
import { additionOf, byteCount, checkTus, hasBytes, lengthOf, TUS_BYTES, TUS_VERSION, wantedBy } from '../input/tus.js'
import { type Call, route } from '../route.js'
import { CollectionId } from '../schemas/collection.js'
import { Bytes, count, flag, nullable, optional, text, url } from '../schemas/common.js'
import { uploadQuery } from '../schemas/file.js'

const contextOf = ({ caller, resources }: Call<unknown>): UploadContext => ({ ...resources, caller })

/** Says how far an upload is. If that is all the way, its file exists. */
async function progressHeaders(call: Call<unknown>, appended: Appended): Promise<Record<string, string>> {
  const { id, received, length, isFinished, expiresAt } = appended.upload
  await finishIfWhole(contextOf(call), appended)
  if (isFinished && !(await findFiles(call.db, ROOT, [id])).length) throw uploadNotFound()
  return {
    'upload-offset': String(received),
    ...(received !== length && { 'upload-expires': expiresAt.toUTCString() }),
  }
}

function create(call: Call<unknown>, chunks: AsyncIterable<Uint8Array>): Promise<Resumable> {
  const { caller, headers, resources } = call
  const { database, settings } = resources
  const values = { id: newId(), owner: caller.id, length: lengthOf(headers), wanted: wantedBy(call) }
  checkLength(values.length ?? 0, settings)
  if (hasBytes(call)) checkAddition({ length: values.length, received: 0 }, additionOf(call, 0, chunks), settings)
  return database.transaction(async (tx) => {
    const upload = await createUpload(tx, values, settings.retention.uploads)
    await countAgainst(tx, caller, upload)
    startTally(tx, caller)
    tx.tally.add('uploads', () => rowBytes(JSON.stringify(values.wanted)))
    await charge(tx, caller, settings)
    return upload
  })
}

const version = { 'Tus-Resumable': text('The version of tus.', { examples: [TUS_VERSION] }) }
const progress = {
  'Upload-Offset': count('How many bytes it has.'),
  'Upload-Expires': text('When it is removed, unless it goes on.'),
}
const shared = { tag: 'Resumable uploads', access: 'stage' as const }
const ofOne = {
  ...shared,
  url: '/uploads/:id',
  params: Type.Object({ id: text("The upload's id, which will be its file's.") }),
}

export const uploadRoutes = [
  route({
    ...shared,
    method: 'POST',
    url: '/uploads',
    operationId: 'createUpload',
    summary: 'Begin a resumable upload (tus 1.0)',
    query: Type.Object({
      ...uploadQuery,
      stage: optional(flag("Hold the file back until a commit links it, as a stage key's files are.")),
      stageFor: optional({
        ...CollectionId,
        description: "A collection's id. As `stage`, and any key of that collection can link the file by its id.",
      }),
    }),
    headers: Type.Object({
      ...version,
      'Upload-Length': optional(count('Of the whole file.')),
      'Upload-Defer-Length': optional(text('`1`, in place of the length.')),
      'Upload-Metadata': optional(
        text('`filename` or `name`, `filetype` or `type`, `private`, `temporary` and `sha256`.'),
      ),
    }),
    bytes: { [TUS_BYTES]: Bytes },
    responses: { 201: { description: 'Begun.', headers: { Location: url('The upload.'), ...progress } } },
    problems: [408, 412, 413, 415, 422, 507],
    async transfer(call, chunks) {
      checkTus(call)
      const { stageFor } = call.query
      if (stageFor !== undefined && !seesCollection(call.caller, stageFor)) throw collectionNotFound(stageFor)
      const upload = await create(call, chunks)
      const appended = hasBytes(call)
        ? await append(contextOf(call), upload.id, additionOf(call, 0, chunks)).catch(async (error) => {
            // Its URL was never told, so nobody could go on with it.
            await terminate(contextOf(call), upload.id).catch(() => {})
            throw error
          })
        : { upload }
      return {
        status: 201,
        headers: { location: call.urls.upload(upload.id), ...(await progressHeaders(call, appended)) },
      }
    },
  }),
  route({
    ...ofOne,
    method: 'GET',
    operationId: 'getUpload',
    summary: 'Ask how far an upload is',
    description:
      'tus clients use `HEAD`. It also makes the file of an upload that was interrupted after its last byte.',
    headers: Type.Partial(Type.Object(version)),
    responses: {
      200: {
        description: 'How far it is.',
        json: Type.Object({
          offset: count('How many bytes it has.'),
          length: nullable(count('Null until it is known.')),
        }),
        headers: { ...progress, 'Upload-Length': count('If it is known.') },
      },
    },
    problems: [412, 413, 422, 507],
    async transfer(call) {
      checkTus(call)
      const upload = await getUpload(call.db, call.params.id)
      const { received: offset, length, wanted } = upload
      const headers = {
        ...(await progressHeaders(call, { upload })),
        ...(length === null ? { 'upload-defer-length': '1' } : { 'upload-length': String(length) }),
        ...(wanted.metadata && { 'upload-metadata': wanted.metadata }),
      }
      return { status: 200, headers, json: { offset, length } }
    },
  }),
  route({
    ...ofOne,
    method: 'PATCH',
    operationId: 'appendToUpload',
    summary: 'Add bytes to an upload',
    headers: Type.Object({
      ...version,
      'Upload-Offset': count('How many bytes it has so far.'),
      'Upload-Length': optional(count('If it was deferred.')),
    }),
    bytes: { [TUS_BYTES]: Bytes },
    responses: { 204: { description: 'Stored. If the offset is the length, the file exists.', headers: progress } },
    problems: [408, 409, 412, 413, 415, 422, 507],
    async transfer(call, chunks) {
      checkTus(call)
      hasBytes(call)
      const offset = byteCount(call.headers, 'Upload-Offset')
      if (offset === undefined)
        throw new Problem('invalid_header', 'Send Upload-Offset: how many bytes the upload has so far.')
      const appended = await append(contextOf(call), call.params.id, additionOf(call, offset, chunks))
      return { status: 204, headers: await progressHeaders(call, appended) }
    },
  }),
  route({
    ...ofOne,
    method: 'DELETE',
    operationId: 'endUpload',
    summary: 'End an upload, and drop its bytes',
    description: 'The file of a finished upload stays.',
    headers: Type.Object(version),
    responses: { 204: { description: 'Ended.' } },
    problems: [412],
    async transfer(call) {
      checkTus(call)
      await terminate(contextOf(call), call.params.id)
      return { status: 204 }
    },
  }),
]
