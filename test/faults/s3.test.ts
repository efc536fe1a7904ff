import t from 'tap'
import { slow } from '../support/checkout.js'
import { skipS3 } from '../support/s3.js'
import { findsPlantedDamage, passesShortRun } from './short-run.js'

t.setTimeout(450_000)

t.test('freezes and failovers, a move to S3, and its faults', { skip: slow.skip || skipS3 }, async (t) => {
  const state = await passesShortRun(t, { storage: 'both', groups: ['freeze', 'failover', 's3'] })
  await t.test('the audit finds planted damage in the bucket', (t) => findsPlantedDamage(t, state))
})
