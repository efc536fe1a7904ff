import { dropUnproven, findVersion, isAncestor, markOf } from './ancestry.js'
import { newBaseline, record } from './folder/state.js'
import { hasCode, type Present, type Remote, readPresent, readVersion } from './read-version.js'
import type { Session } from './session.js'

/** Learns what became of commits whose answer never arrived. Each was guarded, so it is the next version or none. */
async function settleSent(session: Session, present: Remote): Promise<void> {
  const { baseline } = session
  for (const { version, outcomes } of baseline.sent) {
    if (version === present.version) continue
    const next =
      version === null || version + 1 === present.version
        ? present
        : await readVersion(session, { version: version + 1 }).catch((error) =>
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

function forgetCollection({ baseline }: Session): void {
  Object.assign(baseline, newBaseline(), { createdAt: undefined, marks: undefined, hasUnfinishedPull: undefined })
}

/** Reads the present version, and brings the baseline into line with it. */
export async function readRemote(session: Session): Promise<Present> {
  const { collection, baseline } = session
  const remote = await (session.early.pop() ?? readPresent(session))
  const { latest } = remote
  const seen = latest?.version === remote.version ? latest : await findVersion(collection, remote.version)
  const { createdAt } = remote.record
  // What was made again, or restored from a backup, lacks files that nobody chose to delete.
  const isAnother = (baseline.createdAt ?? createdAt) !== createdAt || remote.version < baseline.version
  if (isAnother || !(await isAncestor(collection, baseline))) forgetCollection(session)
  else if (!baseline.marks?.some(({ version }) => version === baseline.version))
    await dropUnproven(session, baseline, remote)
  await settleSent(session, remote)
  Object.assign(baseline, { createdAt, version: remote.version, marks: seen && [markOf(seen)] })
  return remote
}

export const readRemoteIfAny = (session: Session): Promise<Present | undefined> =>
  readRemote(session).catch((error) => {
    if (!hasCode(error, 'collection_not_found')) throw error
    if (session.baseline.createdAt) forgetCollection(session)
    return undefined
  })
