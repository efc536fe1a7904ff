import { existsSync } from 'node:fs'
import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises'
import { join, relative } from 'node:path'
import { atEnd, run } from '../support/process.js'
import { createBucket } from '../support/s3.js'
import { stagedUploads, storedBlobs } from '../support/state.js'
import { until } from '../support/until.js'
import { startProxy } from './s3-proxy.js'

// The two kinds of storage, as the audit sees them: never through Sheaf, and never through the proxy.

const PREFIX = 'sheaf'

export const blobKey = (hash) => `blobs/${hash.slice(0, 2)}/${hash}`

/** Gives the reason if this machine does not allow it. */
async function mountSmallDisk(t, folder) {
  const { code, stderr } = await run(['mount', '-t', 'tmpfs', '-o', 'size=64m,mode=700', 'tmpfs', folder])
  if (code !== 0) return `a tmpfs could not be mounted: ${stderr.split('\n')[0] || code}`
  atEnd(t, () => run(['umount', '--lazy', folder]))
}

export async function diskStore(t, dataDir) {
  await mkdir(dataDir)
  const root = join(dataDir, 'files')
  return {
    kind: 'disk',
    env: {},
    root,
    whyNotSmall: await mountSmallDisk(t, dataDir),
    has: async (hash) => existsSync(join(root, blobKey(hash))),
    blobs: () => storedBlobs({ dataDir }),
    staged: () => stagedUploads({ dataDir }),
    put: (key, bytes) => writeFile(join(root, key), bytes),
    async copyTo(other) {
      for (const entry of await readdir(root, { recursive: true, withFileTypes: true })) {
        const path = join(entry.parentPath, entry.name)
        if (entry.isFile()) await other.put(relative(root, path), await readFile(path))
      }
    },
  }
}

export async function bucketStore(t) {
  const { name: Bucket, client, env, unfinished } = await createBucket(PREFIX)
  atEnd(t, () => client.destroy())
  const proxy = await startProxy(t, env.AWS_ENDPOINT_URL)
  async function namesUnder(folder) {
    const names = []
    let ContinuationToken: string | undefined
    do {
      const page = await client.listObjectsV2({ Bucket, Prefix: `${PREFIX}/${folder}/`, ContinuationToken })
      names.push(...(page.Contents ?? []).map(({ Key }) => Key.split('/').at(-1)))
      ContinuationToken = page.NextContinuationToken
    } while (ContinuationToken)
    return names
  }
  return {
    kind: 's3',
    env: { ...env, AWS_ENDPOINT_URL: proxy.url, AWS_ENDPOINT_URL_S3: proxy.url, SHEAF_S3_TIMEOUT_SECONDS: '2' },
    proxy,
    /** Clients ask at every step, so the store is asked only about bytes that Sheaf has deleted since. */
    async has(hash) {
      if (!proxy.deleted.delete(hash)) return true
      return client.headObject({ Bucket, Key: `${PREFIX}/${blobKey(hash)}` }).then(Boolean, (error) => {
        if (error.name !== 'NotFound') throw error
        return false
      })
    },
    blobs: () => namesUnder('blobs'),
    staged: async () => [...(await namesUnder('staging')), ...(await unfinished())],
    // Swift answers 503 now and then on a busy machine.
    put: (key, Body) => until('the bucket takes it', () => client.putObject({ Bucket, Key: `${PREFIX}/${key}`, Body })),
  }
}
