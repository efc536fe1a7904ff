import { resolve } from 'node:path'
import { getHeapStatistics } from 'node:v8'
import { SettingError } from '../common/setting-error.js'
import { DAY, TEN_YEARS } from '../common/time.js'
import type { StorageLocation } from '../storage/location.js'

export type Environment = Record<string, string | undefined>

const KiB = 1024
const MiB = 1024 * KiB
const GiB = 1024 * MiB
const BYTE_UNITS: Record<string, number> = { '': 1, kib: KiB, mib: MiB, gib: GiB, tib: 1024 * GiB }

function reader(env: Environment) {
  const text = (name: string): string | undefined => env[name]?.trim() || undefined
  const refuse = (name: string, expected: string): never => {
    throw new SettingError(`${name} must be ${expected}.`)
  }
  const integer = (name: string, fallback: number, min = 1, max = Number.MAX_SAFE_INTEGER): number => {
    const given = text(name)
    if (given === undefined) return fallback
    const isBytes = name.endsWith('_BYTES')
    const [, digits, unit = ''] = /^(\d+) ?([a-z]*)$/i.exec(given) ?? []
    const value = Number(digits) * (isBytes || !unit ? (BYTE_UNITS[unit.toLowerCase()] ?? Number.NaN) : Number.NaN)
    if (value >= min && value <= max) return value
    const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`
    return refuse(name, `a whole number ${range}${isBytes ? ' (KiB, MiB or GiB may follow)' : ''}, not "${given}"`)
  }
  const flag = (name: string, fallback = false): boolean => {
    const given = text(name)?.toLowerCase()
    if (given === undefined) return fallback
    if (['true', '1', 'on', 'yes'].includes(given)) return true
    if (['false', '0', 'off', 'no'].includes(given)) return false
    return refuse(name, `true or false, not "${given}"`)
  }
  // These values can hold a password, so the message never repeats them.
  const matching = (name: string, isValid: (value: string) => boolean, expected: string): string | undefined => {
    const given = text(name)
    return given === undefined || isValid(given) ? given : refuse(name, expected)
  }
  return { text, integer, flag, matching }
}

const isBaseUrl = (value: string): boolean => /^https?:\/\/[^\s?#@]+$/i.test(value) && URL.canParse(value)
const isDatabaseUrl = (value: string): boolean => /^(jdbc:)?postgres(ql)?(\+\w+)?:\/\//.test(value)
const originsIn = (list = ''): string[] =>
  list
    .toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean)
    .map((origin) => origin.replace(/\/$/, ''))
const isOrigin = (value: string): boolean =>
  value === '*' || (isBaseUrl(value) && !value.includes('*') && new URL(value).origin === value)
const LOG_LEVELS = ['silent', 'error', 'warn', 'info', 'debug']

const S3_LOCATION = /^s3:\/\/([a-z0-9][\w.-]{2,254})((?:\/(?!\.\.?(?:\/|$))[\w.-]+)*)\/?$/

/** AWS settings that are there for another program cannot stop a start on disk. */
function readStorage(env: Environment): StorageLocation | undefined {
  const { text, integer, matching } = reader(env)
  const location = matching(
    'SHEAF_STORAGE',
    (value) => S3_LOCATION.test(value) || !/^s3:|:\/\//i.test(value),
    'a folder, or s3://bucket/prefix with only letters, digits and "._-/" in the prefix',
  )
  const [, bucket, path] = S3_LOCATION.exec(location ?? '') ?? []
  const url = (name: string) => matching(name, (value) => !bucket || isBaseUrl(value), 'an http(s) URL')
  const timeoutSeconds = integer('SHEAF_S3_TIMEOUT_SECONDS', 10, 1, 600)
  const endpoint = url('AWS_ENDPOINT_URL_S3') ?? url('AWS_ENDPOINT_URL')
  const region = text('AWS_REGION') ?? text('AWS_DEFAULT_REGION')
  const accessKeyId = text('AWS_ACCESS_KEY_ID')
  const secretAccessKey = text('AWS_SECRET_ACCESS_KEY')
  const sessionToken = text('AWS_SESSION_TOKEN')
  if (!bucket) return location
  if (!accessKeyId !== !secretAccessKey)
    throw new SettingError('AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY must be set together.')
  const credentials = accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined
  return { bucket, prefix: path ? `${path.slice(1)}/` : '', timeoutSeconds, endpoint, region, credentials }
}

/** Turns environment variables into checked settings. docs/settings.md describes each. */
export function readSettings(env: Environment) {
  const { text, integer, flag, matching } = reader(env)
  const dataDir = resolve(text('SHEAF_DATA_DIR') ?? 'sheaf-data')
  const publicUrl = matching(
    'SHEAF_PUBLIC_URL',
    isBaseUrl,
    'an http(s) URL with no query, such as https://example.com/sheaf',
  )
  // The rest of the heap is for garbage, and for the program itself.
  const memoryBytes = integer('SHEAF_MEMORY_BYTES', Math.floor(0.6 * getHeapStatistics().heap_size_limit), 16 * MiB)
  return {
    port: integer('PORT', 3000, 0, 65_535),
    host: text('SHEAF_HOST') ?? '127.0.0.1',
    dataDir,
    databaseUrl: matching('DATABASE_URL', isDatabaseUrl, 'a URL such as postgres://user:password@host:5432/database'),
    listenUrl: matching('SHEAF_DATABASE_LISTEN_URL', isDatabaseUrl, 'a URL like DATABASE_URL'),
    databaseConnections: integer('SHEAF_DATABASE_CONNECTIONS', 15, 3, 1000),
    databaseTimeoutSeconds: integer('SHEAF_DATABASE_TIMEOUT_SECONDS', 120, 1, DAY),
    frozenSeconds: integer('SHEAF_FROZEN_SECONDS', 10, 1, DAY),
    preparedStatements: flag('SHEAF_DATABASE_PREPARE', true),
    sharedDatabase: flag('SHEAF_DATABASE_SHARED'),
    storage: readStorage(env) ?? resolve(dataDir, 'files'),
    adminKey: matching('SHEAF_ADMIN_KEY', (key) => /^[\x21-\x7e]+$/.test(key), 'printable ASCII without spaces'),
    publicUrl: publicUrl && new URL(publicUrl).href.replace(/\/+$/, ''),
    trustProxy: flag('SHEAF_TRUST_PROXY'),
    corsOrigins: originsIn(
      matching(
        'SHEAF_CORS_ORIGINS',
        (list) => originsIn(list).every(isOrigin),
        'origins such as https://example.com, separated by commas, or *',
      ),
    ),
    privateFiles: flag('SHEAF_PRIVATE_FILES'),
    requestsPerMinute: integer('SHEAF_RATE_LIMIT', 300_000, 0),
    stallSeconds: integer('SHEAF_STALL_SECONDS', 60, 1, DAY),
    logLevel: matching('SHEAF_LOG_LEVEL', (level) => LOG_LEVELS.includes(level), LOG_LEVELS.join(', or ')) ?? 'info',
    drainSeconds: integer('SHEAF_DRAIN_SECONDS', 25, 0, DAY),
    feedHeartbeatSeconds: integer('SHEAF_FEED_HEARTBEAT_SECONDS', 10, 1, DAY),
    feedStallSeconds: integer('SHEAF_FEED_STALL_SECONDS', 15, 1, DAY),
    sweepSeconds: integer('SHEAF_SWEEP_SECONDS', 10, 1, DAY),
    batchAttempts: integer('SHEAF_BATCH_ATTEMPTS', 5, 1, 1000),
    cacheSeconds: integer('SHEAF_CACHE_SECONDS', 0, 0, TEN_YEARS),
    thumbnails: {
      atOnce: integer('SHEAF_THUMBNAILS_AT_ONCE', 2, 0, 64),
      seconds: integer('SHEAF_THUMBNAIL_SECONDS', 10, 1, 3600),
      pixels: integer('SHEAF_MAX_IMAGE_PIXELS', 100_000_000),
      sourceBytes: integer('SHEAF_MAX_IMAGE_BYTES', 128 * MiB, 1, 2 * GiB),
    },
    webhooks: {
      allowPrivate: flag('SHEAF_WEBHOOK_ALLOW_PRIVATE'),
      most: integer('SHEAF_MAX_WEBHOOKS', 100, 0, 1000),
      atOnce: integer('SHEAF_WEBHOOK_AT_ONCE', 8, 1, 100),
      timeoutSeconds: integer('SHEAF_WEBHOOK_TIMEOUT_SECONDS', 15, 1, 600),
      retrySeconds: integer('SHEAF_WEBHOOK_RETRY_SECONDS', 2, 1, DAY),
      longestWaitSeconds: integer('SHEAF_WEBHOOK_MAX_RETRY_SECONDS', DAY / 4, 1, TEN_YEARS),
      giveUpSeconds: integer('SHEAF_WEBHOOK_GIVE_UP_SECONDS', 3 * DAY, 1, TEN_YEARS),
      retentionSeconds: integer('SHEAF_WEBHOOK_RETENTION_SECONDS', 7 * DAY, 1, TEN_YEARS),
      pollSeconds: integer('SHEAF_WEBHOOK_POLL_SECONDS', 5, 1, DAY),
    },
    memory: {
      totalBytes: memoryBytes,
      requestBytes: integer('SHEAF_MAX_REQUEST_MEMORY_BYTES', memoryBytes, MiB),
      waitSeconds: integer('SHEAF_MEMORY_WAIT_SECONDS', 30, 0, DAY),
    },
    limits: {
      operations: integer('SHEAF_MAX_OPERATIONS', 100_000),
      batchRequests: integer('SHEAF_MAX_BATCH_REQUESTS', 1000),
      jsonBytes: integer('SHEAF_MAX_JSON_BYTES', 32 * MiB, 1, 256 * MiB),
      jsonValues: integer('SHEAF_MAX_JSON_VALUES', 4_000_000),
      // Deeper than any `meta` may be, and shallow enough for code that recurses.
      jsonDepth: integer('SHEAF_MAX_JSON_DEPTH', 1100, 8, 1100),
      files: integer('SHEAF_MAX_FILES', 1000),
      fileBytes: integer('SHEAF_MAX_FILE_BYTES', 5 * GiB),
      links: integer('SHEAF_MAX_LINKS', 1_000_000),
      searchedLinks: integer('SHEAF_MAX_SEARCHED_LINKS', 20_000),
      tags: integer('SHEAF_MAX_TAGS', 1000),
      metaBytes: integer('SHEAF_MAX_META_BYTES', 16 * KiB, 2, 16 * MiB),
      metaDepth: integer('SHEAF_MAX_META_DEPTH', 32, 1, 256),
      // A name is an index key, and PostgreSQL caps those at about 2,700 bytes.
      nameBytes: integer('SHEAF_MAX_NAME_BYTES', KiB, 16, 2 * KiB),
      keyRecordBytes: integer('SHEAF_KEY_RECORD_BYTES', 8 * MiB, 0),
      deleteHeaders: integer('SHEAF_MAX_DELETE_HEADERS', 20, 0),
    },
    /** In seconds. */
    retention: {
      batches: integer('SHEAF_BATCH_RETENTION_SECONDS', 30 * DAY, 1, TEN_YEARS),
      history: integer('SHEAF_HISTORY_RETENTION_SECONDS', 30 * DAY, 1, TEN_YEARS),
      untagged: integer('SHEAF_UNTAGGED_RETENTION_SECONDS', 600, 1, TEN_YEARS),
      temporary: integer('SHEAF_TEMPORARY_RETENTION_SECONDS', DAY, 1, TEN_YEARS),
      staged: integer('SHEAF_STAGED_RETENTION_SECONDS', DAY, 1, TEN_YEARS),
      temporaryCollections: integer('SHEAF_TEMPORARY_COLLECTION_RETENTION_SECONDS', DAY, 1, TEN_YEARS),
      idempotency: integer('SHEAF_IDEMPOTENCY_RETENTION_SECONDS', DAY, 1, TEN_YEARS),
      signedUrls: integer('SHEAF_SIGNED_URL_SECONDS', 900, 1, TEN_YEARS),
      uploads: integer('SHEAF_UPLOAD_RETENTION_SECONDS', DAY, 1, TEN_YEARS),
    },
  }
}

export type Settings = ReturnType<typeof readSettings>
export type Limits = Settings['limits']
