import { randomBytes } from 'node:crypto'
import { STAMP_FILE } from '../../src/storage/storage.js'

const endpoint = process.env.TEST_S3_URL
if (!endpoint && process.env.CI === 'true') throw new Error('TEST_S3_URL is not set. .ci/run starts an S3 server.')

/** For tap's `skip` option: why the tests that need S3 cannot run, or false. */
export const skipS3 = !endpoint && 'needs an S3 server at TEST_S3_URL: see .ci/swift'

/** Every AWS setting is explicit, so that the SDK looks nowhere else. */
export const s3Env = (url, location) => ({
  SHEAF_STORAGE: location,
  // A busy test machine must not pass for a dead server.
  SHEAF_S3_TIMEOUT_SECONDS: '60',
  AWS_ENDPOINT_URL: url,
  AWS_ENDPOINT_URL_S3: url,
  AWS_REGION: 'us-east-1',
  AWS_ACCESS_KEY_ID: 'test:tester',
  AWS_SECRET_ACCESS_KEY: 'testing',
  AWS_EC2_METADATA_DISABLED: 'true',
})
process.env.AWS_EC2_METADATA_DISABLED = 'true'

/** A fresh bucket, which lasts as long as the server, and the `env` that makes Sheaf use it. */
export async function createBucket(prefix = 'sheaf') {
  const { S3 } = await import('@aws-sdk/client-s3')
  const name = `test-${randomBytes(6).toString('hex')}`
  const env = s3Env(endpoint, `s3://${name}/${prefix}`)
  const client = new S3({
    endpoint,
    region: env.AWS_REGION,
    credentials: { accessKeyId: env.AWS_ACCESS_KEY_ID, secretAccessKey: env.AWS_SECRET_ACCESS_KEY },
    forcePathStyle: true,
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  })
  await client.createBucket({ Bucket: name })
  return {
    name,
    env,
    client,
    /** The keys of the first 1,000 objects, but for the stamp. */
    keys: async () =>
      ((await client.listObjectsV2({ Bucket: name })).Contents ?? [])
        .map(({ Key }) => Key)
        .filter((key) => !key.endsWith(STAMP_FILE)),
    /** The keys of the multipart uploads that are unfinished. */
    unfinished: async () => ((await client.listMultipartUploads({ Bucket: name })).Uploads ?? []).map(({ Key }) => Key),
  }
}
