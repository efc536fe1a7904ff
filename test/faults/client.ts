import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { form } from '../support/http.js'
import { append, sha256, times } from '../support/state.js'
import { planPatch } from './plan.js'
import { HISTORY_SECONDS } from './rig.js'
import { isFailure, isInDoubt } from './traffic.js'

const BURST = 6

const expectStatus = (answer, statuses, what) =>
  assert([statuses].flat().includes(answer.status), `${what} was answered ${answer.status}: ${answer.text}`)

/**
 * Writes to a collection that others write to as well, but only to links and files of its own, so it knows exactly what
 * they must be. One more link, its fence, lets it shut out a patch whose outcome it never learned.
 */
export class Client {
  links = []
  /** By name. */
  files = new Map()
  private writes = 0
  private epoch = 0
  /** The bytes of the files deleted since the last patch. */
  private readonly freed = []

  constructor(
    readonly name,
    readonly collection,
    private readonly random,
    private readonly traffic,
    private readonly rig,
  ) {}

  get document() {
    return `/collections/${this.collection}/files`
  }

  get fence() {
    return `fence-${this.name}`
  }

  async join(fenceFile) {
    const json = [append({ name: this.fence, file: fenceFile.id, meta: { epoch: this.epoch } })]
    expectStatus(await this.insist('PATCH', this.document, { json, headers: this.newKey() }), 200, 'Joining')
  }

  async step() {
    // At every step, since a deletion or an equal upload would soon hide the loss.
    for (const file of this.files.values())
      assert(await this.rig.store.has(file.sha256), `The bytes of ${file.name} have left storage`)
    const unlinked = this.unlinkedFiles()
    const file = this.random.pick([...this.files.values()])
    const action = this.random.below(10)
    if (unlinked.length) await this.delete(unlinked, '')
    else if (action === 0 && file) await this.delete([file], '&force=true')
    else if (action <= 2 && file) await this.download(file)
    else if (action === 3) assert.deepEqual(this.ownIn(await this.read()), this.links, `${this.name} read other links`)
    else if (action === 4 && this.random.chance(0.5)) await this.burst()
    else await this.patch()
  }

  ownIn(document) {
    return document
      .filter(({ name }) => name.startsWith(`${this.name}-`))
      .map(({ name, meta }) => ({ name, upload: meta.upload }))
  }

  private async patch() {
    const { random, traffic } = this
    const plan = planPatch(random, this.links, `${this.name}-${++this.writes}`, {
      freed: this.freed.splice(0),
      doomedBytes: traffic.doomedBytes,
    })
    const isBad = random.chance(0.1)
    const guard = { op: 'test', path: `/name=${this.fence}/meta/epoch`, value: isBad ? -1 : this.epoch }
    const headers = random.chance(0.5) ? this.newKey() : undefined
    const request = { body: form({ patch: [...plan.operations, guard] }, plan.parts), headers }
    const path = `${this.document}?temporary=${plan.isTemporary}`
    let answer = await traffic.send(random, 'PATCH', path, request)
    if (isInDoubt(answer) && !headers) return this.settle(plan, isBad)
    if (isInDoubt(answer)) answer = await this.insist('PATCH', path, request)
    expectStatus(answer, [isBad ? 409 : 200, 507], `Patch ${this.writes} of ${this.name}`)
    if (answer.status !== 200) {
      traffic.count('patches refused')
      return sleep(20)
    }
    traffic.count('patches acknowledged')
    if (answer.headers.has('idempotent-replayed')) traffic.count('retries answered from the record')
    if (headers && random.chance(0.1)) await this.repeat(path, request, answer)
    const made = answer.body.results.flatMap(({ file }) => file ?? [])
    this.adopt(plan, (upload) => made.find(({ name }) => name === upload).id)
  }

  /** Small patches at once, which so share a transaction. Each leaves a mark on the fence, and one in five is refused. */
  private async burst() {
    const { random, traffic } = this
    const marks = `/name=${this.fence}/meta/marks`
    const reset = { json: [{ op: 'add', path: marks, value: [] }], headers: this.newKey() }
    expectStatus(await this.insist('PATCH', this.document, reset), 200, 'Clearing marks')
    const instance = random.pick(this.rig.instances.filter(({ isKilled }) => !isKilled))
    const sent = await Promise.all(
      times(BURST, async () => {
        const [mark, isBad] = [++this.writes, random.chance(0.2)]
        const json = [
          { op: 'add', path: `${marks}/-`, value: mark },
          ...(isBad ? [{ op: 'test', path: marks, value: 0 }] : []),
        ]
        return { mark, isBad, answer: await traffic.send(random, 'PATCH', this.document, { json, instance }) }
      }),
    )
    const found = (await this.read()).find(({ name }) => name === this.fence).meta.marks
    for (const { mark, isBad, answer } of sent) {
      const count = found.filter((other) => other === mark).length
      if (!isInDoubt(answer)) expectStatus(answer, [isBad ? 409 : 200, 507], `Small patch ${mark} of ${this.name}`)
      const isRight = isInDoubt(answer) && !isBad ? count <= 1 : count === Number(answer.status === 200)
      assert(
        isRight,
        `Small patch ${mark} of ${this.name} was answered ${answer.status}, and took effect ${count} times`,
      )
      traffic.count('small patches sent in bursts')
    }
  }

  /** Few answers get lost just after the commit, so this acts as if one had. */
  private async repeat(path, request, first) {
    const again = await this.insist('PATCH', path, request)
    expectStatus(again, 200, 'A repeated patch')
    assert.equal(again.body.id, first.body.id, `Patch ${this.writes} of ${this.name} ran twice`)
    this.traffic.count('acknowledged patches repeated')
  }

  /** Finds out what became of a patch without a key. All of it or none are the only outcomes allowed. */
  private async settle(plan, isBad) {
    const json = [{ op: 'replace', path: `/name=${this.fence}/meta/epoch`, value: ++this.epoch }]
    expectStatus(await this.insist('PATCH', this.document, { json, headers: this.newKey() }), 200, 'Fencing')
    const document = await this.read()
    const found = this.ownIn(document)
    if (isDeepStrictEqual(found, this.links)) return this.traffic.count('patches in doubt, found absent')
    assert(!isBad, `A patch of ${this.name} took effect though its test failed`)
    assert.deepEqual(found, plan.links, `Patch ${this.writes} of ${this.name} is half there`)
    this.traffic.count('patches in doubt, found whole')
    this.adopt(plan, (upload) => document.find(({ meta }) => meta.upload === upload).file)
  }

  private adopt({ links, files, isTemporary }, idOf) {
    this.links = links
    for (const file of files) this.files.set(file.name, { ...file, isTemporary, id: idOf(file.name) })
    // These are for clean-up to delete.
    for (const file of this.unlinkedFiles()) if (file.isTemporary) this.files.delete(file.name)
  }

  private unlinkedFiles() {
    return [...this.files.values()].filter(({ name }) => !this.links.some(({ upload }) => upload === name))
  }

  private async delete(files, force) {
    const path = `/files?${files.map(({ id }) => `id=${id}`).join('&')}${force}`
    const headers = this.random.chance(0.5) ? this.newKey() : undefined
    const first = await this.traffic.send(this.random, 'DELETE', path, { headers })
    const answer = isFailure(first) ? await this.insist('DELETE', path, { headers }) : first
    expectStatus(answer, isInDoubt(first) && !headers ? [204, 404] : 204, `DELETE ${path}`)
    if (answer.headers.has('idempotent-replayed')) this.traffic.count('retries answered from the record')
    for (const { name } of files) this.files.delete(name)
    this.freed.push(...files.map(({ content }) => content))
    this.links = this.links.filter(({ upload }) => this.files.has(upload))
    this.traffic.count('deletions acknowledged')
  }

  private async download({ id, name, sha256: expected }) {
    const answer = await this.insist('GET', `/files/${id}/content`)
    expectStatus(answer, 200, `The download of ${name}`)
    assert.equal(sha256(answer.bytes), expected, `${name} came back with other bytes`)
    this.traffic.count('downloads checked')
  }

  private async read() {
    const answer = await this.insist('GET', this.document)
    // A read keeps to the version at which it began, and here a stalled one can outlast history.
    if (answer.status === 410 && answer.tookMs > HISTORY_SECONDS * 1000) {
      this.traffic.count('reads that outlasted history')
      return this.read()
    }
    expectStatus(answer, 200, `GET ${this.document}`)
    return answer.body
  }

  private insist(method, path, options = {}) {
    return this.traffic.insist(this.random, method, path, options)
  }

  private newKey() {
    return { 'idempotency-key': crypto.randomUUID() }
  }
}
