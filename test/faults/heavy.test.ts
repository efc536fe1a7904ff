import t from 'tap'
import { slow } from '../support/checkout.js'
import { passesShortRun } from './short-run.js'

t.setTimeout(450_000)

t.test('heavy requests beside ordinary ones, on a 1 GiB heap', slow, (t) => passesShortRun(t, { groups: ['heavy'] }))
