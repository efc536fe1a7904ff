import { getTableName, is, Table } from 'drizzle-orm'
import postgres from 'postgres'
import { SettingError } from '../common/setting-error.js'
import type { Database } from './connection.js'
import { sqlState } from './errors.js'
import { chooseHome, leadsTo, survey } from './home.js'
import { type ConnectionSettings, connect, driverOptions, type Session } from './pools.js'
import * as schema from './schema.js'
import { type DatabaseUrl, quotedName, readDatabaseUrl } from './url.js'

type Values = Record<string, string>

const TABLES = Object.values<unknown>(schema).flatMap((table) => (is(table, Table) ? getTableName(table) : []))

/** What Sheaf relies on, whatever the defaults. PgBouncer keeps the first group for each client, and not the second. */
const POOLABLE = { DateStyle: 'ISO, MDY', TimeZone: 'UTC', standard_conforming_strings: 'on' }
const UNPOOLABLE = {
  default_transaction_isolation: 'read committed',
  IntervalStyle: 'postgres',
  extra_float_digits: '1',
  bytea_output: 'hex',
  array_nulls: 'on',
}

/** Looks at what a connection with these start-up parameters gets. */
async function probe(url: DatabaseUrl, target: Session['target'], parameters: Values = {}) {
  const connection = { ...parameters, application_name: 'sheaf starting' }
  const sql = postgres(url.href, { ...driverOptions(url, target), max: 1, prepare: false, connection })
  try {
    const rows = await sql<{ name: string; value: string; pid: number }[]>`
      select "name", setting as "value", pg_backend_pid() as pid from pg_settings where context = 'user'`
    const values: Values = Object.fromEntries(rows.map(({ name, value }) => [name, value]))
    // A pooler makes up the process id that it greets a client with.
    return { values, isPooled: rows[0]?.pid !== rows.state.pid, found: await survey(sql, TABLES) }
  } finally {
    await sql.end({ timeout: 1 })
  }
}

const isTlsTrouble = (error: unknown): boolean => /SSL|TLS|CERT|SIGNATURE$|ISSUER/.test(sqlState(error))

function explained(error: unknown, { setting }: DatabaseUrl): unknown {
  const { message } = error as Error
  const state = sqlState(error)
  if (isTlsTrouble(error)) return new SettingError(`${message}. Check sslmode and sslrootcert in ${setting}.`)
  if (['42704', '22023', '42601', '55P02', '08P01'].includes(state))
    return new SettingError(`The database refused a parameter of ${setting}: ${message}.`)
  if (state === 'CONNECTION_DESTROYED')
    return new SettingError(`${setting} must lead to a primary server, and leads to a standby.`)
  return error
}

async function reach(url: DatabaseUrl, target: Session['target']) {
  const attempt = async (at: DatabaseUrl) => ({ url: at, ...(await probe(at, target)) })
  return attempt(url)
    .catch((error) => {
      const isTurnedDown = isTlsTrouble(error) || ['28000', 'ECONNRESET'].includes(sqlState(error))
      if (!url.mayRetryPlain || !isTurnedDown) throw error
      return attempt({ ...url, ssl: false }).catch(() => Promise.reject(error))
    })
    .catch((error) => Promise.reject(explained(error, url)))
}

/** A listener that cannot connect only delays feeds, and goes on trying. */
async function reachListener(href: string, target: Session['target']): Promise<DatabaseUrl> {
  const url = readDatabaseUrl(href, 'SHEAF_DATABASE_LISTEN_URL')
  return reach(url, target).then(
    (reached) => reached.url,
    (error) => {
      process.emitWarning(`Sheaf cannot listen at ${url.setting} yet: ${error.message}`)
      return url
    },
  )
}

export interface OpenSettings extends ConnectionSettings {
  listenUrl?: string
  sharedDatabase: boolean
}

/**
 * Finds the installation, and connects to it. What its connections need goes into their start-up packet, so requests
 * pay nothing for it. A service stays with the primary; a command may also read from a standby.
 */
export async function openDatabase(
  href: string,
  settings: OpenSettings,
  { isService = false } = {},
): Promise<Database> {
  const given = readDatabaseUrl(href)
  if (isService && given.standby && given.standby !== 'prefer-standby')
    throw new SettingError('In DATABASE_URL, target_session_attrs must be primary, read-write or any: Sheaf writes.')
  const target = isService ? 'primary' : (given.standby ?? (given.hasSeveralHosts ? 'primary' : undefined))
  const { url, values, isPooled, found } = await reach(given, target)
  const defaultPath = values.search_path ?? ''
  const isNamed = url.searchPath !== undefined
  const home = chooseHome(found, url.searchPath ?? defaultPath, { isNamed, isShared: settings.sharedDatabase })

  const wanted: Values = { ...UNPOOLABLE, search_path: quotedName(home.schema) }
  // Every other value waits for the disk, and some for standbys too. The URL has the last word.
  if (values.synchronous_commit === 'off' && !url.href.includes('synchronous_commit')) wanted.synchronous_commit = 'on'
  const parameters: Values = { ...POOLABLE }
  for (const [name, value] of Object.entries(wanted)) {
    if (isPooled) {
      if (name === 'search_path' ? leadsTo(home, defaultPath, found) : values[name] === value) continue
      const tried = await probe(url, target, { [name]: value }).catch(() => undefined)
      if (tried?.values[name] !== value) {
        const written = name === 'search_path' ? value : `'${value}'`
        const advice =
          `The connection pooler in DATABASE_URL does not pass on ${name}. ` +
          `Run ALTER ROLE ${quotedName(found.user)} SET ${name} = ${written}, and have the pooler reconnect.`
        if (name === 'search_path') throw new SettingError(advice)
        process.emitWarning(advice)
        continue
      }
    }
    parameters[name] = value
  }
  const listenUrl = isService && settings.listenUrl ? await reachListener(settings.listenUrl, target) : url
  return connect({ url, listenUrl, home, parameters, target, isService }, settings)
}
