export interface S3Settings {
  bucket: string
  /** Empty, or ends in a slash. */
  prefix: string
  timeoutSeconds: number
  endpoint?: string
  /** Without these, the SDK looks in its usual places: a profile, or the machine's role. */
  region?: string
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string }
}

/** A folder, or a bucket. */
export type StorageLocation = string | S3Settings
