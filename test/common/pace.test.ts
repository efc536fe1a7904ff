import t from 'tap'
import { eachPaced } from '../../src/common/pace.js'

t.test('a short list of costly items still lets other work run', async (t) => {
  let visited = 0
  const seenByOthers = new Promise((resolve) => setImmediate(() => resolve(visited)))
  await eachPaced(Array(100), () => {
    visited++
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2)
  })
  t.ok((await seenByOthers) <= 32)
})
