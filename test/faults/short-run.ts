import { sha256 } from '../support/state.js'
import { audit } from './audit.js'
import { FAULTS } from './faults.js'
import { runHarness } from './harness.js'
import { blobKey } from './stores.js'
import { faultTable } from './table.js'

/** Runs the harness as a test: every fault of these groups comes and is noticed, and nothing is violated. */
export async function passesShortRun(t, options) {
  const { state, violations, skipped, counts, faults } = await runHarness(t, { seed: 1, ...options })
  t.comment(`${faultTable(faults)}\n${JSON.stringify(counts)}`)
  t.strictSame(violations, [], 'the service holds what its clients were told, and nothing else')
  for (const [name, { group, shows = 'times' }] of Object.entries(FAULTS))
    if (options.groups.includes(group)) t.ok(faults[name]?.[shows], name, { skip: skipped[name] })
  for (const what of ['patches acknowledged', 'patches refused', 'deletions acknowledged', 'downloads checked'])
    t.ok(counts[what], what)
  return state
}

export async function findsPlantedDamage(t, state) {
  const { rig, fenceFile } = state
  await rig.store.put(blobKey(fenceFile.sha256), 'x'.repeat(fenceFile.size))
  await rig.store.put(blobKey(sha256('spare')), 'spare')
  await rig.database.query(`
    update links set meta = '{}' where name not like 'fence-%';
    update collections set size = size + 1;
    update files set name = 'other.bin' where id <> '${fenceFile.id}'`)
  await rig.store.put('staging/stray', 'stray')
  const [{ id, data }] = state.receiver.got
  for (const event of state.receiver.got) if (event.id === id) event.data = { ...data, version: -1 }
  const found = (await audit(state)).join('\n')
  for (const finding of [
    /lacks its bytes \(200\): fence/,
    /No event tells/,
    /write that did not commit/,
    /Spare bytes/,
    /Staged bytes/,
    /The links of/,
    /The totals of/,
    /acknowledged file is missing/,
    /refused or deleted file exists/,
  ])
    t.match(found, finding)
}
