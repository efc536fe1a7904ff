import { Type } from '@sinclair/typebox'
import { deleteFiles } from '../../collections/commit/delete-files.js'
import { counted } from '../../common/counted.js'
import { countLinks, findFiles, tagsOn } from '../../files/lookup.js'
import { type FileRecord, fileNotFound, findDownloadable, getFile } from '../../files/records.js'
import { NOBODY, ROOT } from '../../keys/caller.js'
import { type DeletePower, powerOfToken } from '../../keys/deletion-tokens.js'
import { findKey } from '../../keys/store.js'
import { asksFor } from '../input/headers.js'
import { checkPreconditions, preconditionIn } from '../input/preconditions.js'
import { writeContext } from '../input/write-context.js'
import { html, page } from '../output/pages.js'
import { type Answer, type Call, type Route, route, type WriteCall } from '../route.js'
import { flag, HtmlPage, optional, text } from '../schemas/common.js'
import { FileParams } from '../schemas/file.js'
import { fileValidators } from './validators.js'

const force = optional(flag('Also take its links out of every collection. Without this, a linked file is 409.'))
const TokenParams = Type.Object({ ...FileParams.properties, token: text('From `deleteUrl`.') })

async function fileAndPower({
  db,
  resources,
  params,
}: Call<{ id: string; token: string }>): Promise<[FileRecord, DeletePower]> {
  const file = await getFile(db, ROOT, params.id)
  const power = await powerOfToken(db, resources.signer, file, params.token)
  if (!power) throw fileNotFound(params.id)
  return [file, power]
}

async function deleteWithKey(call: WriteCall<unknown>, ids: string[]): Promise<Answer> {
  // Each file must pass. One that the key cannot see is left to the deletion, which refuses it.
  if (preconditionIn(call.headers)) {
    const seen = await findFiles(call.db, call.caller, ids)
    const records = await findDownloadable(
      call.db,
      call.caller,
      seen.map(({ id }) => id),
    )
    for (const file of records) checkPreconditions(call, fileValidators(file))
  }
  await deleteFiles(writeContext(call), [...new Set(ids)], call.query.force ? 'unlink' : 'refuse')
  return { status: 204 }
}

const followDeletionUrl = route({
  method: 'DELETE',
  url: '/files/:id/delete/:token',
  operationId: 'followDeletionUrl',
  tag: 'Files',
  summary: 'Delete a file and its links through its deletion URL',
  access: 'public',
  params: TokenParams,
  hasPages: true,
  responses: {
    200: { description: 'Deleted; a page for a browser.', content: HtmlPage },
    204: { description: 'Deleted.' },
  },
  problems: [409],
  async write(call) {
    const [file, power] = await fileAndPower(call)
    checkPreconditions(call, fileValidators(file))
    const collections = power === 'scoped' ? ((await findKey(call.db, file.owner))?.collections ?? []) : null
    const caller = { ...NOBODY, id: file.owner, name: 'deletion URL', collections }
    await deleteFiles(writeContext({ ...call, caller }), [file.id], power === 'scoped' ? 'unlink' : power)
    if (!asksFor(call.headers, 'text/html')) return { status: 204 }
    return page(200, 'Deleted', html`<p><strong>${file.name}</strong> has been deleted.</p>`)
  },
})

export const deletionRoutes: Route[] = [
  route({
    method: 'DELETE',
    url: '/files/:id',
    operationId: 'deleteFile',
    inBatch: true,
    tag: 'Files',
    summary: 'Delete a file',
    access: 'write',
    params: FileParams,
    query: Type.Object({ force }),
    responses: { 204: { description: 'Deleted.' } },
    problems: [409],
    write: (call) => deleteWithKey(call, [call.params.id]),
  }),
  route({
    method: 'DELETE',
    url: '/files',
    operationId: 'deleteFiles',
    inBatch: true,
    tag: 'Files',
    summary: 'Delete several files, all or none',
    access: 'write',
    query: Type.Object({ id: Type.Array(Type.String(), { description: 'Once for each file.' }), force }),
    responses: { 204: { description: 'Deleted.' } },
    problems: [404, 409],
    write: (call) => deleteWithKey(call, call.query.id),
  }),
  route({
    method: 'GET',
    url: '/files/:id/delete/:token',
    operationId: 'confirmDeletion',
    tag: 'Files',
    summary: 'A page that asks before deleting',
    description: 'It deletes nothing, so a link preview is harmless.',
    access: 'public',
    params: TokenParams,
    hasPages: true,
    responses: { 200: { description: 'The page.', content: HtmlPage } },
    async read(call) {
      const [file, power] = await fileAndPower(call)
      const { count: links } = await countLinks(call.db, [file.id])
      const isTagged = (await tagsOn(call.db, [file.id])).length > 0
      const subject = html`<p><strong>${file.name}</strong> (${counted(file.size, 'byte')}) has ${counted(links, 'link')} in collections.${isTagged && ' A tagged version has it.'}</p>`
      if ((links || isTagged) && power === 'if-spare')
        return page(
          200,
          'This file is in use again',
          html`${subject}<p>This address deletes it only while it has none.</p>`,
        )
      const warning = html`<p>${links > 0 && 'Its links will be removed with it. '}${isTagged && 'The tagged version will lack it. '}This cannot be undone.</p>`
      return page(
        200,
        'Delete this file?',
        html`${subject}${warning}<form method="post"><button>Delete the file</button></form>`,
      )
    },
  }),
  followDeletionUrl,
  { ...followDeletionUrl, method: 'POST', operationId: 'submitDeletion', summary: 'The same as DELETE, for a form' },
]
