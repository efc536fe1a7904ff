import t from 'tap'
import { findsPlantedDamage, passesShortRun } from './short-run.js'

t.setTimeout(400_000)

t.test('two instances on a disk, under the quick faults', async (t) => {
  const state = await passesShortRun(t, { faults: 12, groups: ['crash', 'disk'] })
  await t.test('the audit finds planted damage', (t) => findsPlantedDamage(t, state))
})
