import { type CollectionHandle, type JsonObject, SheafError } from '../client/index.js'
import { nameKey } from '../patch/names.js'
import type { Session } from './session.js'
import { newBaseline, record } from './state.js'

export interface RemoteFile {
  name: string
  file: string
  meta: JsonObject
  hash: string
  size: number
  isPrivate?: boolean
}

export interface Remote {
  version: number
  /** By name in NFC. */
  files: Map<string, RemoteFile>
}

export const hasCode = (error: unknown, ...codes: string[]): boolean =>
  error instanceof SheafError && codes.includes(error.code)

async function readVersion(collection: CollectionHandle, wanted?: number): Promise<Remote> {
  const { version, links } = await collection.read({ expand: true, version: wanted })
  const files = new Map<string, RemoteFile>()
  // A file that has been deleted since that version has no details.
  for (const { name, file, meta, details } of links)
    files.set(nameKey(name), {
      name,
      file,
      meta,
      hash: details?.sha256 ?? 'deleted',
      size: details?.size ?? 0,
      isPrivate: details?.url.includes('?signature='),
    })
  return { version, files }
}

/** Learns what became of commits whose answer never arrived. Each was guarded, so it is the next version or none. */
async function settleSent({ collection, baseline }: Session, present: Remote): Promise<void> {
  for (const { version, outcomes } of baseline.sent) {
    if (version === present.version) continue
    const next =
      version === null || version + 1 === present.version
        ? present
        : await readVersion(collection, version + 1).catch((error) =>
            hasCode(error, 'version_expired') ? present : Promise.reject(error),
          )
    record(
      baseline,
      outcomes.filter(([key, hash]) => (next.files.get(key)?.hash ?? null) === hash),
    )
  }
  // The server may still be working on these.
  baseline.sent = baseline.sent.filter(({ version }) => version === present.version)
}

export function forgetCollection({ baseline }: Session): void {
  Object.assign(baseline, newBaseline(), { createdAt: undefined, hasUnfinishedPull: undefined })
}

/** Reads the present version, and brings the baseline into line with it. */
export async function readRemote(session: Session): Promise<Remote> {
  const { collection, baseline } = session
  const remote = await readVersion(collection)
  const { createdAt } = await collection.get()
  // What was made again, or restored from a backup, lacks files that nobody chose to delete.
  if ((baseline.createdAt ?? createdAt) !== createdAt || remote.version < baseline.version) forgetCollection(session)
  await settleSent(session, remote)
  Object.assign(baseline, { createdAt, version: remote.version })
  return remote
}
