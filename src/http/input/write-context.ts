import type { WriteContext } from '../../collections/commit/write-context.js'
import { heldBack } from '../../files/held.js'
import type { FileOptions } from '../../files/records.js'
import type { Call, WriteCall } from '../route.js'
import { expiryOf } from './expiry.js'

/** How the files that a request makes are kept. */
export function fileOptions(
  { caller, query, headers, uploads, resources }: Call<unknown>,
  temporaryByDefault: boolean,
  hasBytes = uploads.length > 0,
): FileOptions {
  const isStageKey = caller.access === 'stage'
  const options = {
    owner: caller.id,
    private: (query.private as boolean | undefined) ?? resources.settings.privateFiles,
    temporary: isStageKey || ((query.temporary as boolean | undefined) ?? temporaryByDefault),
    ...expiryOf(hasBytes ? headers : {}),
  }
  const heldFor = query.stageFor as string | undefined
  return isStageKey || query.stage || heldFor ? heldBack(options, heldFor) : options
}

export function writeContext(call: WriteCall<unknown>): WriteContext {
  return {
    tx: call.db,
    caller: call.caller,
    limits: call.resources.settings.limits,
    fileIdOf: call.urls.fileIdOf,
    uploads: call.uploads,
    fileOptions: fileOptions(call, true),
    wantsPrivate: call.query.private === true,
    wantsPublic: call.query.private === false,
    storage: call.resources.storage,
    dryRun: call.query.dryRun === true,
    isNested: call.isNested === true,
  }
}
