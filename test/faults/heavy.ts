import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { append, times } from '../support/state.js'

// Requests that are within every limit, but large once parsed. All those of one fault go to the same instance.

const MiB = 1024 * 1024
const VERSIONS = 150
const isAllowed = (status) => (status >= 200 && status < 300) || [413, 422, 503].includes(status)

/** A `meta` of 15 KB that takes about 20 times that in memory. */
const dense = (mark) => ({ mark, a: times(5000, () => ({})) })
const denseLinks = ({ fenceFile }, mark, first = 0) =>
  times(100, (index) => ({ name: `${first + index}`, file: fenceFile.id, meta: dense(mark) }))
const documentOf = (name) => `/collections/heavy-${name}/files`

/** A request that only sets the scene, and so has to succeed. */
async function arrange({ traffic, random }, method, path, json = undefined) {
  const headers = { prefer: 'return=minimal', ...(method !== 'GET' && { 'idempotency-key': crypto.randomUUID() }) }
  const answer = await traffic.insist(random, method, path, { json, headers, isAside: true })
  assert(answer.status < 300, `${method} ${path} was answered ${answer.status}: ${answer.text.slice(0, 500)}`)
  return answer
}

/** Other collections' versions expire in seconds, so that clean-up always has work. These must last the run. */
async function keepHistory({ rig }, name) {
  const [{ pk }] = await rig.database.query(`select pk from collections where id = 'heavy-${name}'`)
  await rig.database.query(`
    create function keep_${name}() returns trigger language plpgsql as $$ begin
      new.replaced_at := new.replaced_at + interval '30 days';
      return new;
    end $$;
    create trigger keep_${name} before insert or update on versions
      for each row when (new.collection = ${pk}) execute function keep_${name}()`)
}

const scene = (name, fill) => async (context) => {
  await arrange(context, 'PUT', `/collections/heavy-${name}`)
  await keepHistory(context, name)
  await fill(context, documentOf(name))
}

const hundred = scene('hundred', (context, path) => arrange(context, 'PUT', path, denseLinks(context, 0)))
/** Versions 3 and 4 change every link, there and back. Copying their rows takes a fraction of the time of more saves. */
const longHistory = scene('history', async (context, path) => {
  for (const mark of ['first', 'there', 'back', 'there']) await arrange(context, 'PUT', path, denseLinks(context, mark))
  const ofHistory = `collection = (select pk from collections where id = 'heavy-history')`
  await context.rig.database.query(`
    update versions set replaced_at = now() where ${ofHistory} and version = 4;
    create temporary table copies as select versions.*, number from versions, generate_series(5, ${VERSIONS}) number
      where ${ofHistory} and version = 4 - number % 2;
    update copies set version = number, replaced_at = case when number < ${VERSIONS} then now() end;
    alter table copies drop number;
    insert into versions select * from copies;
    update collections set version = ${VERSIONS} where id = 'heavy-history'`)
})
const thousands = scene('thousands', async (context, path) => {
  for (let first = 0; first < 4000; first += 100)
    await arrange(context, 'PATCH', path, denseLinks(context, 0, first).map(append))
})

/** Queues a batch, and gives its id once it is complete, or nothing if it was refused. */
async function runQueued(context, requests) {
  const { status, headers } = await context.send('POST', '/batches', {
    body: JSON.stringify({ requests }),
    headers: { prefer: 'respond-async' },
  })
  if (status !== 202) return
  const id = headers.get('location').split('/').at(-1)
  let outcome: string | undefined
  await context.repeatUntil(
    () => ['committed', 'failed'].includes(outcome),
    'the batch was complete',
    async () => {
      outcome = (await context.rig.database.query(`select status from batches where id = '${id}'`))[0].status
    },
    { pauseMs: 200, patienceMs: 180_000 },
  )
  context.traffic.count(`heavy batches ${outcome}`)
  if (outcome === 'committed') return id
  const { body } = await arrange(context, 'GET', `/batches/${id}`)
  const causes = body.results.filter(({ status }) => status >= 400 && status !== 424)
  const isRefused = causes.length
    ? causes.every(({ status }) => isAllowed(status))
    : body.error.code === 'too_much_memory'
  assert(isRefused, `A heavy batch failed with ${JSON.stringify([body.error, ...causes]).slice(0, 1000)}`)
}

/** A document of 30 MiB and 3 million values. */
function largeDocument({ fenceFile }) {
  const meta = { tags: times(150, (index) => `tag-${100 + index}`) }
  return Buffer.from(JSON.stringify(times(20_000, (index) => ({ name: `${index}`, file: fenceFile.id, meta }))))
}

async function* drip(body) {
  yield body.subarray(0, -30)
  for (const byte of body.subarray(-30)) yield await sleep(100, Buffer.of(byte))
}

const KINDS = {
  'A queued batch of 100 dense reverts': {
    needs: longHistory,
    run: (context) =>
      runQueued(
        context,
        times(100, (index) => ({
          method: 'POST',
          url: '/collections/heavy-history/revert',
          body: { to: VERSIONS - 1 - index },
        })),
      ),
  },
  'A queued batch of 16 dry runs, each with 3,000 dense copies': {
    needs: hundred,
    run(context) {
      const body = times(3000, (index) => [
        { op: 'copy', from: '/0', path: '/-' },
        { op: 'replace', path: `/${100 + index}/name`, value: `copy-${index}` },
      ]).flat()
      return runQueued(
        context,
        times(16, () => ({ method: 'PATCH', url: `${documentOf('hundred')}?dryRun=true`, body })),
      )
    },
  },
  'The first of 150 dense versions is read, compared and restored': {
    needs: longHistory,
    run: ({ send }) =>
      Promise.all([
        send('GET', `${documentOf('history')}?version=1&limit=1`),
        send('GET', '/collections/heavy-history/changes?since=1'),
        send('POST', '/collections/heavy-history/revert', { body: '{"to":1}' }),
      ]),
  },
  'A merge on 4,000 dense links': {
    needs: thousands,
    async run(context) {
      const { version } = (await arrange(context, 'GET', '/collections/heavy-thousands')).body
      const edit = (index) => [{ op: 'replace', path: `/${index}/meta/mark`, value: version }]
      await arrange(context, 'PATCH', documentOf('thousands'), edit(0))
      await context.send('PATCH', `${documentOf('thousands')}?base=${version}`, { body: JSON.stringify(edit(3000)) })
    },
  },
  'Eight `PUT`s of 30 MiB at once': {
    async run(context) {
      const body = largeDocument(context)
      const paths = times(8, () => `/collections/heavy-${crypto.randomUUID()}`)
      for (const path of paths) await arrange(context, 'PUT', path)
      await Promise.all(paths.map((path) => context.send('PUT', `${path}/files`, { body })))
      for (const path of paths) await arrange(context, 'DELETE', path)
    },
  },
  '24 bodies of 30 MiB that drip': {
    needs: hundred,
    run({ send }) {
      const body = Buffer.from(`[${' '.repeat(30 * MiB)}]`)
      const headers = { 'content-length': body.length }
      return Promise.all(times(24, () => send('PATCH', documentOf('hundred'), { body: drip(body), headers })))
    },
  },
  '31 MiB of `[{},{},…]`, and of `[[[…`': {
    needs: hundred,
    run({ send }) {
      const bodies = [`[${'{},'.repeat((31 * MiB) / 3)}{}]`, '['.repeat(15.5 * MiB) + ']'.repeat(15.5 * MiB)]
      const sendTwice = (body) => [send('PATCH', documentOf('hundred'), { body }), send('POST', '/batches', { body })]
      return Promise.all(bodies.map((text) => Buffer.from(text)).flatMap(sendTwice))
    },
  },
  '20 reads at once of one result of a large batch': {
    needs: hundred,
    async run(context) {
      const id = await runQueued(
        context,
        times(10, () => ({ method: 'GET', url: documentOf('hundred') })),
      )
      assert(id, 'A batch that reads 15 MB was refused')
      await Promise.all(times(20, () => context.send('GET', `/batches/${id}/results/0`)))
    },
  },
}

function asFault({ needs, run }) {
  function inject(context) {
    const instance = context.random.pick(context.rig.instances)
    async function send(method, path, options = {}) {
      const answer = await context.traffic.sendHeavy(instance, method, path, options)
      assert(isAllowed(answer.status), `${method} ${path} was answered ${answer.status}: ${answer.text}`)
      return answer
    }
    return run({ ...context, send })
  }
  return { group: 'heavy', weight: 0, needs, inject }
}

export const HEAVY_FAULTS = Object.fromEntries(Object.entries(KINDS).map(([name, kind]) => [name, asFault(kind)]))
