import { buffer } from 'node:stream/consumers'
import { DeleteObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3'
import { newId } from '../common/ids.js'
import { SettingError } from '../common/setting-error.js'
import type { S3Settings } from './location.js'
import { type Bucket, causeOf } from './s3-bucket.js'

const SUCCESS_STANDS_MS = 3_600_000
const FAILURE_STANDS_MS = 1000

const describe = ({ name, message }: Error): string => `${name}: ${message.replace(/\s+/g, ' ')}`

export function startFailure(error: unknown, { bucket, endpoint }: S3Settings): SettingError {
  if (error instanceof SettingError) return error
  const { name, message } = causeOf(error)
  const said = describe(causeOf(error))
  if (name === 'NoSuchBucket')
    return new SettingError(`SHEAF_STORAGE names the bucket "${bucket}", which does not exist.`)
  if (/Credentials|Signature|AccessKey|AccessDenied|Token/.test(name))
    return new SettingError(`Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY for the bucket "${bucket}" (${said}).`)
  if (/Redirect|AuthorizationHeaderMalformed/.test(name) || message === 'Region is missing')
    return new SettingError(`AWS_REGION must be the region of the bucket "${bucket}" (${said}).`)
  return new SettingError(`Cannot use the bucket in SHEAF_STORAGE${endpoint ? ' at AWS_ENDPOINT_URL' : ''} (${said}).`)
}

/** Some stores answer 403 when they are full. Sheaf must start then, or nobody could delete anything. */
function isDenied(error: unknown): boolean {
  const { name, message, httpStatus = 0 } = causeOf(error)
  return [401, 403, 405].includes(httpStatus) && !/quota|cap exceeded/i.test(`${name} ${message}`)
}

/** Whether a bucket works. Requests are billed, so it is tried only now and then, and after any request has failed. */
export class Health {
  private worked = { until: 0, failures: 0 }
  private failed: { until: number; error: unknown } | undefined

  constructor(
    private readonly bucket: Bucket,
    private readonly staging: string,
  ) {}

  async probe(): Promise<void> {
    const now = performance.now()
    if (now < this.worked.until && this.worked.failures === this.bucket.failures) return
    if (this.failed && now < this.failed.until) throw this.failed.error
    await this.exercise((error) => error)
  }

  /** A failure of another kind may pass, and only makes the instance not ready. */
  async requireRights(): Promise<void> {
    const explain = (error: unknown, action: string): unknown =>
      isDenied(error)
        ? new SettingError(
            `The key in AWS_ACCESS_KEY_ID, or the role in its place, needs ${action} on the bucket "${this.bucket.name}" in SHEAF_STORAGE (${describe(causeOf(error))}).`,
          )
        : error
    await this.exercise(explain).catch((error) => {
      if (error instanceof SettingError) throw error
    })
  }

  /** Writes, reads and deletes one object. */
  private async exercise(explain: (error: unknown, action: string) => unknown): Promise<void> {
    const { bucket } = this
    const { failures } = bucket
    const object = { Bucket: bucket.name, Key: this.staging + newId() }
    const attempt = (action: string, request: Promise<unknown>): Promise<unknown> =>
      request.catch((error) => {
        this.worked.until = 0
        this.failed = { until: performance.now() + FAILURE_STANDS_MS, error }
        throw explain(error, action)
      })
    const put = new PutObjectCommand({ ...object, Body: Buffer.from('probe') })
    await attempt(
      's3:PutObject',
      bucket.ask((s3, options) => s3.send(put, options)),
    )
    try {
      await attempt('s3:GetObject', bucket.download(object.Key).then(buffer))
    } finally {
      await attempt(
        's3:DeleteObject',
        bucket.ask((s3, options) => s3.send(new DeleteObjectCommand(object), options)),
      )
    }
    this.worked = { until: performance.now() + SUCCESS_STANDS_MS, failures }
  }
}
