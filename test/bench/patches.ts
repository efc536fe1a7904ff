import assert from 'node:assert'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { figure, report, reportRatio } from './report.js'
import { inTurns, Modelled, median, times } from './workload.js'

const patch = (server, model, json) => server.send('PATCH', model.path, { json })

export async function floor({ sheaf, floor, files }, { label = '', prepare = async () => {}, most = 2 } = {}) {
  const bare = await floor()
  for (const [count, rounds] of [
    [1, 1000],
    [100, 400],
    [1000, 100],
  ]) {
    const models = [await Modelled.create(sheaf, files, 1000), await Modelled.create(sheaf, files, 1000)]
    await prepare(models[0])
    const [ours, theirs] = await inTurns(
      rounds,
      [sheaf, bare].map((server, i) => () => patch(server, models[i], models[i].bySelector(count))),
    )
    for (const model of models) await model.check()
    reportRatio(
      `${figure(count)} mixed operation${count > 1 ? 's' : ''} on 1,000 links${label}`,
      ours,
      theirs,
      'floor',
      most ?? undefined,
    )
  }
}

/** The same with rules to judge and a webhook to call. Its deliveries go on beside both sides' patches. */
export async function judged(servers) {
  let received = 0
  const receiver = createServer((request, response) => request.resume().on('end', () => response.end(`${++received}`)))
  await once(receiver.listen(0, '127.0.0.1'), 'listening')
  await servers.sheaf.send('POST', '/webhooks', { json: { url: `http://127.0.0.1:${receiver.address().port}/` } })
  const meta = { properties: { caption: { type: 'string', maxLength: 200 } }, additionalProperties: false }
  const rules = { maxFileSize: 1e6, maxCount: 1e5, maxSize: 1e12, meta }
  const prepare = ({ path }) => servers.sheaf.send('PATCH', path.replace(/\/files$/, ''), { json: { rules } })
  await floor(servers, { label: ', with rules and a webhook', prepare, most: null })
  assert.ok(received > 1000)
  receiver.close().closeAllConnections()
}

export async function index({ sheaf, files }) {
  const models = [await Modelled.create(sheaf, files, 100_000), await Modelled.create(sheaf, files, 1000)]
  const [large, small] = await inTurns(
    200,
    models.map((model) => () => patch(sheaf, model, model.byIndex(100))),
  )
  for (const model of models) await model.check()
  reportRatio('100 operations by index on 100,000 links', large, small, 'on 1,000', 5)
}

export async function merge({ sheaf, files }) {
  const model = await Modelled.create(sheaf, files, 100_000)
  let { version } = (await sheaf.send('GET', model.path.replace(/\/files$/, ''))).json()
  // Each merge is made against the version before the plain patch, and so has one save to be carried over.
  const send = (query) => sheaf.send('PATCH', model.path + query, { json: model.bySelector(1) })
  const merged = () => {
    const query = `?base=${version}`
    version += 2
    return send(query)
  }
  // Staggered, so that both meet every kind of operation.
  let turn = 0
  const plain = () => {
    model.turn = turn++
    return send('')
  }
  const [plainMs, mergedMs] = await inTurns(400, [plain, merged])
  await model.check()
  reportRatio('A merge of 1 operation on 100,000 links', mergedMs, plainMs, 'a plain patch', 3)
}

export async function size({ sheaf, files, restart }) {
  const models = []
  for (const links of [1000, 100_000, 1_000_000]) models.push(await Modelled.create(sheaf, files, links))
  const [small, ...larger] = await inTurns(
    200,
    models.map((model) => () => patch(sheaf, model, model.bySelector(100))),
  )
  for (const model of models) await model.check()
  for (const [i, samples] of larger.entries())
    reportRatio(
      `100 operations by selector on ${figure(models[i + 1].links.size)} links`,
      samples,
      small,
      'on 1,000',
      1.5,
    )

  const fresh = await restart()
  let [bytes, ms] = [0, 0]
  const rise = await fresh.memoryRise(async () => {
    const onChunk = (chunk) => {
      bytes += chunk.length
    }
    ms = (await fresh.send('GET', models[2].path, { onChunk })).ms
  })
  assert.equal(bytes, JSON.stringify([...models[2].links.values()]).length)
  report('Reading 1,000,000 links: memory', `${figure(ms)} ms`, '', rise, { most: 100, unit: ' MB' })
}

export async function operations({ sheaf, files, restart }) {
  const [model, other] = [await Modelled.create(sheaf, files, 100_000), await Modelled.create(sheaf, files, 10)]
  const runs = []
  for (const count of [1000, 10_000, 100_000]) {
    // A new process, since one that has been large stays large.
    const server = await restart()
    model.sheaf = server
    await inTurns(40, [() => patch(server, model, model.bySelector(100)), () => server.send('GET', other.path)])
    const run = { count, ms: [], reads: [], rises: [] }
    for (let round = 0; round < 3; round++) {
      const body = Buffer.from(JSON.stringify(model.bySelector(count)))
      const rise = await server.memoryRise(async () => {
        const patching = server.send('PATCH', model.path, { body, onChunk() {} })
        while (!(await Promise.race([patching, sleep(20)]))) run.reads.push((await server.send('GET', other.path)).ms)
        run.ms.push((await patching).ms)
      })
      run.rises.push(rise)
    }
    runs.push(run)
  }
  await model.check()
  for (const [i, { count, ms }] of runs.slice(1).entries())
    reportRatio(`${figure(count)} operations`, ms, runs[i].ms, figure(runs[i].count), 10)
  const [, [less], [more]] = runs.map(({ rises }) => rises)
  report('100,000 operations: memory', `${figure(more)} MB`, `10,000: ${figure(less)} MB`, more / less, { most: 10 })
  report(
    'Slowest read beside 100,000 operations',
    `median ${figure(median(runs[2].reads))} ms`,
    '',
    Math.max(...runs[2].reads),
    { most: 250, unit: ' ms' },
  )
}

export async function inserts({ sheaf, files }) {
  const [warm, model] = [await Modelled.create(sheaf, files, 1000), await Modelled.create(sheaf, files, 1000)]
  const insert = (target) => {
    const value = target.newLink()
    target.array ??= [...target.links.values()]
    target.array.splice(500, 0, value)
    return patch(sheaf, target, [{ op: 'add', path: '/500', value }])
  }
  await inTurns(1000, [() => insert(warm)])
  const samples = []
  while (samples.length < 10_000) samples.push((await insert(model)).ms)
  await model.check()
  reportRatio(
    '10,000 inserts at one position: the last 100',
    samples.slice(-100),
    samples.slice(0, 100),
    'the first 100',
    1.5,
  )
}

async function throughput(server, models, next, seconds) {
  const started = performance.now()
  let done = 0
  const client = async (model) => {
    for (; performance.now() - started < seconds * 1000; done++) await patch(server, model, next(model))
  }
  await Promise.all(models.map(client))
  return done / ((performance.now() - started) / 1000)
}

export async function clients({ sheaf, floor, files }) {
  const servers = [sheaf, await floor()]
  const create = (count, links) => Promise.all(times(count, () => Modelled.create(sheaf, files, links)))
  async function compare(work, sets, next, target) {
    const rates = [[], []]
    // The first round is for the JIT compiler, which takes thousands of requests to settle.
    for (const seconds of [8, 2, 2, 2, 2, 2])
      for (const i of [0, 1]) rates[i].push(await throughput(servers[i], sets[i], next, seconds))
    const [ours, theirs] = rates.map((all) => median(all.slice(1)))
    report(work, `${figure(ours)} patches/s`, `floor: ${figure(theirs)}`, ours / theirs, target)
  }
  for (const count of [10, 100]) {
    const own = [await create(32, 1000), await create(32, 1000)]
    await compare(
      `32 clients on their own collections, ${count} operations a patch`,
      own,
      (model) => model.bySelector(count),
      { least: 0.5 },
    )
    for (const model of own.flat()) await model.check()
  }
  const shared = await create(2, 1000)
  const appends = (model) => times(10, () => ({ op: 'add', path: '/-', value: model.append() }))
  await compare(
    '32 clients on one collection, 10 appends a patch',
    shared.map((model) => Array(32).fill(model)),
    appends,
    { least: 1 },
  )
  // Their order is that of the commits, which the model cannot know.
  for (const { path, links } of shared)
    assert.deepEqual(
      (await sheaf.send('GET', path))
        .json()
        .map(({ name }) => name)
        .sort(),
      [...links.keys()].sort(),
    )
}
