import { readdir } from 'node:fs/promises'
import { join, relative } from 'node:path'
import t from 'tap'
import { openStorage } from '../../src/storage/open.js'
import { tempFolder } from '../support/process.js'
import { storageContract } from './contract.js'

storageContract(t, async (t) => {
  const root = await tempFolder(t)
  const contents = async () =>
    (await readdir(root, { recursive: true, withFileTypes: true }))
      .filter((entry) => entry.isFile())
      .map((entry) => relative(root, join(entry.parentPath, entry.name)))
      .sort()
  const storage = await openStorage(root)
  await storage.prepare()
  return { storage, contents }
})
