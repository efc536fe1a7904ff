import { Problem } from '../../common/problems.js'
import { charge, startTally } from '../../keys/quota.js'
import { currentCaller } from '../../keys/store.js'
import { heldBack } from '../held.js'
import { Intake, type Upload } from '../intake.js'
import { insertFiles, newFile } from '../records.js'
import type { Appended, UploadContext } from './append.js'
import { deleteUpload, getUpload, markFinished, partsOf, type Resumable } from './store.js'

/** Joining can take minutes, and a client that loses patience asks again. */
const underWay = new Map<string, Promise<void>>()

const takenBack = (): Problem =>
  new Problem('unavailable', 'Another request changed this upload meanwhile. Ask with HEAD, and go on from there.')

class PartLost extends Problem {
  constructor() {
    super('upload_not_found', 'Storage has lost a part of this upload, which has been ended. Create a new one.')
  }
}

async function* bytesOf({ database, storage }: UploadContext, { id, length }: Resumable): AsyncGenerator<Uint8Array> {
  let read = 0
  for await (const { name, firstByte, size } of partsOf(database, id)) {
    if (read !== firstByte) throw takenBack()
    const stream = await storage.parts.read(id, name, size)
    if (!stream) throw new PartLost()
    for await (const chunk of stream) {
      read += chunk.length
      yield chunk
    }
  }
  if (read !== length) throw takenBack()
}

function takeIn(context: UploadContext, intake: Intake, { upload, part, progress }: Appended): Promise<Upload> {
  const { name, type } = upload.wanted
  if (!part || !progress) return intake.receive(bytesOf(context, upload), { field: '', name, type })
  const known = { name, type, size: part.size, sha256: progress.hash.digest('hex'), head: progress.head }
  return intake.admit((id) => context.storage.parts.stage(upload.id, part.name, part.size, id), known)
}

export async function terminate({ database, storage }: UploadContext, id: string): Promise<void> {
  await database.transaction((tx) => deleteUpload(tx, id))
  // What stays is found by clean-up.
  await storage.parts.remove(id).catch(() => {})
}

async function makeFile(context: UploadContext, appended: Appended): Promise<void> {
  const { database, storage, settings } = context
  const { id, wanted } = appended.upload
  // Its bytes count against a quota already.
  const intake = new Intake(database, storage, settings, { ...context.caller, quota: null })
  try {
    const taken = await takeIn(context, intake, appended)
    if (taken.sha256 !== (wanted.sha256 ?? taken.sha256)) {
      await terminate(context, id)
      throw new Problem(
        'digest_mismatch',
        'The bytes do not have the SHA-256 in Upload-Metadata. The upload has been ended.',
      )
    }
    await intake.keep()
    await database.transaction(async (tx) => {
      const upload = await getUpload(tx, id, { lock: true })
      if (upload.isFinished) return
      // A request that was refused has taken back what these bytes were read from.
      if (upload.received !== taken.size) throw takenBack()
      const caller = await currentCaller(tx, context.caller.id)
      const options = { ...wanted.options, owner: caller.id }
      await intake.hold(tx)
      startTally(tx, caller)
      const isHeld = caller.access === 'stage' && !options.asked
      await insertFiles(tx, [newFile({ ...taken, id }, isHeld ? heldBack({ ...options, temporary: true }) : options)])
      await markFinished(tx, upload)
      await charge(tx, caller, settings, [taken.size])
    })
  } catch (error) {
    // Another instance may have been first, and have removed the parts.
    const upload = await getUpload(database, id).catch(() => undefined)
    if (upload?.isFinished) return
    if (upload && error instanceof PartLost) await terminate(context, id)
    throw error
  } finally {
    await intake.close()
  }
  await storage.parts.remove(id).catch(() => {})
}

/** Makes the file of an upload that has all its bytes. Nobody may be told the full offset before this has returned. */
export async function finishIfWhole(context: UploadContext, appended: Appended): Promise<void> {
  const { id, received, length, isFinished } = appended.upload
  if (isFinished || received !== length) return
  if (!underWay.has(id))
    underWay.set(
      id,
      makeFile(context, appended).finally(() => underWay.delete(id)),
    )
  await underWay.get(id)
}
