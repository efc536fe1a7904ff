import assert from 'node:assert'
import { createHash, randomBytes } from 'node:crypto'
import { Readable } from 'node:stream'
import { figure, report, timing } from './report.js'
import { median, smallFiles } from './workload.js'

const MiB = 2 ** 20
const LARGE_MIB = 2048
const RUNS = 3
const type = 'application/octet-stream'

export async function large({ sheaf, floor }) {
  const chunks = Array(LARGE_MIB).fill(randomBytes(MiB))
  const sha256 = chunks.reduce((hash, chunk) => hash.update(chunk), createHash('sha256')).digest('hex')
  const sides = [sheaf, await floor()].map((server) => ({ server, upload: [], download: [], path: '' }))
  async function upload(side) {
    const { ms, json } = await side.server.send('POST', '/files', { body: Readable.from(chunks), type })
    assert.equal(json().sha256, sha256)
    side.upload.push(ms)
    side.path = `/files/${json().id}/content`
  }
  async function download(side) {
    let bytes = 0
    const onChunk = (chunk) => {
      bytes += chunk.length
    }
    side.download.push((await side.server.send('GET', side.path, { onChunk })).ms)
    assert.equal(bytes, LARGE_MIB * MiB)
  }
  const rise = await sheaf.memoryRise(async () => {
    for (const step of [upload, download])
      for (let run = 0; run < RUNS; run++) for (const side of sides) await step(side)
  })
  const received = createHash('sha256')
  await sheaf.send('GET', sides[0].path, { onChunk: (chunk) => received.update(chunk) })
  assert.equal(received.digest('hex'), sha256)
  for (const step of ['upload', 'download']) {
    const [ours, theirs] = sides.map((side) => LARGE_MIB / (median(side[step]) / 1000))
    report(`A 2 GiB ${step}`, `${figure(ours)} MiB/s`, `bare stream: ${figure(theirs)}`, ours / theirs, { least: 0.8 })
  }
  report('The same: memory', '', '', rise, { most: 100, unit: ' MB' })
}

export async function resumable({ sheaf }) {
  const [byTus, plain] = [[], []]
  const headers = { 'tus-resumable': '1.0.0' }
  async function sendByTus(body) {
    const begun = await sheaf.send('POST', '/uploads', { headers: { ...headers, 'upload-length': LARGE_MIB * MiB } })
    const path = new URL(begun.headers.location).pathname
    const sent = await sheaf.send('PATCH', path, {
      body,
      type: 'application/offset+octet-stream',
      headers: { ...headers, 'upload-offset': 0 },
    })
    byTus.push(begun.ms + sent.ms)
    return (await sheaf.send('GET', path.replace('uploads', 'files'))).json()
  }
  async function sendPlainly(body) {
    const { ms, json } = await sheaf.send('POST', '/files', { body, type })
    plain.push(ms)
    return json()
  }
  const chunks = Array(LARGE_MIB).fill(randomBytes(MiB))
  const sha256 = chunks.reduce((hash, chunk) => hash.update(chunk), createHash('sha256')).digest('hex')
  const rise = await sheaf.memoryRise(async () => {
    for (let run = 0; run < RUNS; run++)
      for (const send of [sendByTus, sendPlainly]) assert.equal((await send(Readable.from(chunks))).sha256, sha256)
  })
  const [ours, theirs] = [byTus, plain].map((times) => LARGE_MIB / (median(times) / 1000))
  report('2 GiB by tus', `${figure(ours)} MiB/s`, `plain upload: ${figure(theirs)}`, ours / theirs, { least: 0.7 })
  report('The same: memory', '', '', rise, { most: 100, unit: ' MB' })
}

export async function small({ sheaf }) {
  const [together, apart] = [[], []]
  for (let run = 0; run < 5; run++) {
    const [first, second] = [smallFiles(1000), smallFiles(1000)]
    const { ms, json } = await sheaf.send('POST', '/files', first.request)
    assert.deepEqual(
      json().results.map(({ file }) => file.sha256),
      first.hashes,
    )
    together.push(ms)
    const answers = []
    for (const body of second.contents) answers.push(await sheaf.send('POST', '/files?name=one.bin', { body, type }))
    assert.deepEqual(
      answers.map((answer) => answer.json().sha256),
      second.hashes,
    )
    apart.push(answers.reduce((sum, answer) => sum + answer.ms, 0))
  }
  report(
    '1,000 files of 4 KiB in one request',
    timing(together),
    `one request each: ${timing(apart)}`,
    median(apart) / median(together),
    { least: 5 },
  )
}
