import { hash } from 'node:crypto'
import { append, sha256 } from '../support/state.js'

const MOST_LINKS = 5
const SHARED_CONTENTS = 12

const bytesOf = (label) => Buffer.alloc(1 + (hash('sha256', label, 'buffer').readUInt32BE() % 100_000), `${label}\n`)

/** Many uploads equal another client's, or repeat `freed` bytes, which clean-up is about to remove. */
function someBytes(random, unique, freed) {
  if (freed.length && random.chance(0.5)) return freed.pop()
  const period = Math.floor(performance.now() / 2000)
  return bytesOf(random.chance(0.4) ? `shared ${period} ${random.below(SHARED_CONTENTS)}` : unique)
}

/**
 * A random patch of one client's links, with the links and the new files that it must lead to.
 * A link is `{ name, upload }`, where `upload` is the name of its file, which no other file has.
 */
export function planPatch(random, before, label, { freed, doomedBytes }) {
  const plan = { operations: [], parts: {}, files: [], links: [...before], isTemporary: random.chance(0.3) }
  const { operations, links } = plan
  const untouched = random.shuffled(before)
  const newLink = (name, bytes = undefined) => {
    const field = `f${plan.files.length}`
    const upload = `${label}-${field}.bin`
    const content = bytes ?? someBytes(random, upload, freed)
    plan.parts[field] = [upload, content]
    plan.files.push({ name: upload, content, size: content.length, sha256: sha256(content) })
    return [
      { name, upload },
      { name, file: `part:${field}`, meta: { upload } },
    ]
  }
  const add = (bytes = undefined) => {
    const [link, value] = newLink(`${label}-${operations.length}`, bytes)
    operations.push(append(value))
    links.push(link)
  }
  const changes = {
    replace(old, path) {
      const [link, value] = newLink(old.name)
      operations.push({ op: 'replace', path, value })
      links[links.indexOf(old)] = link
    },
    remove(old, path) {
      operations.push({ op: 'remove', path })
      links.splice(links.indexOf(old), 1)
    },
    move(old, from) {
      const next = random.pick(links.filter((link) => link !== old))
      operations.push({ op: 'move', from, path: next ? `/name=${next.name}` : '/-' })
      links.splice(links.indexOf(old), 1)
      links.splice(next ? links.indexOf(next) : links.length, 0, old)
    },
  }
  for (let left = 2 + random.below(3); left > 0; left--) {
    const old = links.length < MOST_LINKS && random.chance(0.4) ? undefined : untouched.pop()
    if (old) random.pick(Object.values(changes))(old, `/name=${old.name}`)
    else add()
  }
  if (doomedBytes && random.chance(0.5)) add(doomedBytes)
  return plan
}
