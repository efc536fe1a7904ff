import { dropUnproven, findVersion, isAncestor, markOf } from './ancestry.js'
import { newBaseline, record } from './folder/state.js'
import { hasCode, type Remote, readVersion } from './read-version.js'
import type { Session } from './session.js'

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
  Object.assign(baseline, newBaseline(), { createdAt: undefined, marks: undefined, hasUnfinishedPull: undefined })
}

/** Reads the present version, and brings the baseline into line with it. */
export async function readRemote(session: Session): Promise<Remote> {
  const { collection, baseline } = session
  // Before the links, so that a restore in between cannot give old links the mark of a new version.
  const [latest] = (await collection.history({ limit: 1 }).page()).items
  const remote = await readVersion(collection)
  const seen = latest?.version === remote.version ? latest : await findVersion(collection, remote.version)
  const { createdAt } = await collection.get()
  // What was made again, or restored from a backup, lacks files that nobody chose to delete.
  const isAnother = (baseline.createdAt ?? createdAt) !== createdAt || remote.version < baseline.version
  if (isAnother || !(await isAncestor(collection, baseline))) forgetCollection(session)
  else if (!baseline.marks?.some(({ version }) => version === baseline.version))
    await dropUnproven(collection, baseline, remote)
  await settleSent(session, remote)
  Object.assign(baseline, { createdAt, version: remote.version, marks: seen && [markOf(seen)] })
  return remote
}
