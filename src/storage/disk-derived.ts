import { mkdir, open, rename, rm, unlink, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import type { Readable } from 'node:stream'
import { newId } from '../common/ids.js'
import { asProblem, forEach, unlessMissing, unlessPresent } from './disk-tools.js'
import type { Derived } from './storage.js'

export class DiskDerived implements Derived {
  constructor(private readonly root: string) {}

  async write(name: string, bytes: Uint8Array): Promise<void> {
    const draft = join(this.root, 'staging', newId())
    try {
      await writeFile(draft, bytes, { mode: 0o600, flush: true })
      await mkdir(dirname(this.pathOf(name)), { mode: 0o700 }).catch(unlessPresent)
      await rename(draft, this.pathOf(name))
    } catch (error) {
      await rm(draft, { force: true }).catch(() => {})
      await asProblem(error)
    }
  }

  async read(name: string): Promise<Readable | undefined> {
    return (await unlessMissing(open(this.pathOf(name), 'r')))?.createReadStream()
  }

  remove(names: readonly string[]): Promise<void> {
    return forEach(names, (name) => unlessMissing(unlink(this.pathOf(name))))
  }

  private pathOf(name: string): string {
    return join(this.root, 'thumbnails', name.slice(0, 2), name)
  }
}
