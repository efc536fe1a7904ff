import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { eachPart } from '../../src/http/input/parts.js'

for (const size of [0, 100, 5000, 200_000])
  t.test(`parts of ${size} bytes are taken from the client no faster than they are stored`, async (t) => {
    const part = Buffer.from(`--edge\r\nContent-Disposition: form-data; name="f"\r\n\r\n${'x'.repeat(size)}\r\n`)
    let [sent, stored, mostAhead] = [0, 0, 0]
    async function* body() {
      for (; sent < 2000; sent++) {
        mostAhead = Math.max(mostAhead, sent - stored)
        yield part
      }
      yield Buffer.from('--edge--\r\n')
    }
    await eachPart(body(), 'multipart/form-data; boundary=edge', ({ chunks }) => async () => {
      let bytes = 0
      for await (const chunk of chunks) bytes += chunk.length
      await sleep(1)
      if (bytes === size) stored++
    })
    t.equal(stored, 2000)
    t.ok(mostAhead <= 40 + 70_000 / part.length && mostAhead < 2000, `${mostAhead} parts ahead`)
  })
