import t from 'tap'
import { Budget, MemoryPool } from '../../src/common/memory.js'

const MiB = 1024 * 1024
/** Large work may have 70 MiB of it. */
function budgets(waitSeconds = 5) {
  const pool = new MemoryPool({ totalBytes: 80 * MiB, requestBytes: 60 * MiB, waitSeconds })
  return [pool, new Budget(pool), new Budget(pool), new Budget(pool)]
}

t.test('large work waits its turn, and small work goes on', async (t) => {
  const [pool, first, second, small] = budgets()
  first.take(60 * MiB)
  t.throws(() => first.take(1), { code: 'too_much_memory' })
  let runs = 0
  const waiting = second.patiently(async () => {
    runs++
    second.take(10 * MiB)
    second.take(10 * MiB)
  })
  await new Promise(setImmediate)
  small.take(MiB)
  t.strictSame([runs, pool.reserved], [1, 61 * MiB], 'the waiter holds nothing')
  first.close()
  await waiting
  t.equal(runs, 2)
  for (const budget of [second, small]) budget.close()
  t.equal(pool.reserved, 0)
})

t.test('two never wait for each other, and none waits for ever', async (t) => {
  const [, first, second] = budgets()
  for (const budget of [first, second]) budget.take(30 * MiB)
  const waiting = first.waitFor(20 * MiB)
  await t.rejects(second.waitFor(20 * MiB), { status: 503 })
  second.close()
  await t.resolves(waiting)
  const [, holder, late] = budgets(0)
  holder.take(50 * MiB)
  await t.rejects(late.waitFor(30 * MiB), { status: 503 })
})
