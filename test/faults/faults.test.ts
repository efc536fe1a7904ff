import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import t from 'tap'
import { sha256 } from '../support/state.js'
import { audit } from './audit.js'
import { FAULTS } from './faults.js'
import { runHarness } from './harness.js'
import { blobPath } from './rig.js'

t.setTimeout(400_000)

t.test('two instances under faults', async (t) => {
  const { state, violations, skipped, counts, faults } = await runHarness(t, { seed: 1, seconds: 10 })
  t.comment(JSON.stringify({ counts, faults }))
  t.strictSame(violations, [], 'the service holds what its clients were told, and nothing else')
  for (const [name, { shows }] of Object.entries(FAULTS))
    t.ok(faults[name]?.[shows], `${name}: clients saw ${shows}`, { skip: skipped[name] })
  for (const what of ['patches acknowledged', 'patches refused', 'deletions acknowledged', 'downloads checked'])
    t.ok(counts[what], what)

  await t.test('the audit finds planted damage', async (t) => {
    const { rig, fenceFile } = state
    await writeFile(blobPath(rig, fenceFile.sha256), 'x'.repeat(fenceFile.size))
    await writeFile(blobPath(rig, sha256('spare')), 'spare')
    await rig.sql`update links set meta = '{}' where name not like 'fence-%'`
    await rig.sql`update collections set size = size + 1`
    await rig.sql`update files set name = 'other.bin' where id <> ${fenceFile.id}`
    await writeFile(join(rig.storage, 'staging', 'stray'), 'stray')
    const found = (await audit(state)).join('\n')
    for (const finding of [
      /lacks its bytes \(200\): fence/,
      /Spare bytes/,
      /Staged bytes/,
      /The links of/,
      /The totals of/,
      /acknowledged file is missing/,
      /refused or deleted file exists/,
    ])
      t.match(found, finding)
  })
})
