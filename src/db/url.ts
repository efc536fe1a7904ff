import { isIPv6 } from 'node:net'
import { SettingError } from '../common/setting-error.js'
import { type Parameters, readTls, type Tls } from './url-tls.js'

/** A database URL, in terms that the driver and the server understand. */
export interface DatabaseUrl extends Tls {
  /** With the parameters that are the driver's or the server's to read. */
  href: string
  /** The setting that it came from. */
  setting: string
  hasSeveralHosts: boolean
  connectSeconds: number
  allowsPrepared: boolean
  applicationName: string
  /** As PostgreSQL writes it, if the URL names a schema in any way. */
  searchPath?: string
  /** The kind of server that it asks for, if not the primary. */
  standby?: 'standby' | 'prefer-standby' | 'read-only'
}

/** Other clients' pools and tuning, a host's labels, and how values are written, which Sheaf settles itself. */
const DROPPED = `connection_limit pool_timeout socket_timeout max_connection_lifetime max_idle_connection_lifetime
  pool_max_conns pool_min_conns pool_max_conn_lifetime pool_max_conn_idle_time pool_health_check_period pool pool_size
  statement_cache_capacity default_query_exec_mode binary_parameters connectionTimeoutMillis idleTimeoutMillis
  keepalive keepalives_interval keepalives_count tcp_user_timeout tcpKeepAlive socketTimeout reWriteBatchedInserts
  stringtype loggerLevel preferQueryMode defaultRowFetchSize assumeMinServerVersion preparedStatementCacheQueries
  load_balance_hosts loadBalanceHosts min_protocol_version max_protocol_version krbsrvname gsslib gssdelegation
  sslcompression sslsni uselibpqcompat supa workaround reconnect
  client_encoding encoding charset characterEncoding useUnicode serverTimezone serverVersion DateStyle TimeZone
  IntervalStyle standard_conforming_strings extra_float_digits bytea_output array_nulls default_transaction_isolation`

const REFUSED = {
  service: 'is not supported. Put the host, the user and the database in the URL',
  passfile: 'is not supported. Set PGPASSFILE',
  requirepeer: 'is not supported',
  replication: 'cannot be used: Sheaf needs an ordinary connection',
  oauth_issuer: 'is not supported. Use a password or a client certificate',
}

const HOST = /^(\[[^\]]*\]|[^:]*)(:\d*)?$/

export const quotedName = (name: string): string => `"${name.replaceAll('"', '""')}"`
const isOn = (value = ''): boolean => /^(true|1|on|yes)$/i.test(value)
const isOff = (value = ''): boolean => /^(false|0|off|no)$/i.test(value)

/** Takes the search path out of `options`, since a pooler may refuse it there. */
function takeSearchPathOption(query: URLSearchParams): string | undefined {
  let found: string | undefined
  const rest = query
    .get('options')
    ?.replace(/(?<=^|\s)(?:-c\s*|--)search[_-]path=((?:\\.|\S)*)/gi, (_, value: string) => {
      found = value.replace(/\\(.)/g, '$1')
      return ''
    })
  if (rest?.trim()) query.set('options', rest)
  else query.delete('options')
  return found
}

function readSearchPath({ take, refuse }: Parameters, query: URLSearchParams): string | undefined {
  const schema = take('schema')
  const paths = [take('search_path'), take('currentSchema'), takeSearchPathOption(query)]
  const path = paths.find(Boolean)
  if (!schema) return path
  if (Buffer.byteLength(schema) > 63 || schema.includes('\0')) refuse('schema', 'must be a name of at most 63 bytes')
  if (path && ![schema, quotedName(schema)].includes(path.split(',')[0]?.trim() ?? ''))
    refuse('schema', 'and the search path name different schemas. Keep one')
  return quotedName(schema)
}

function readSeconds({ take, refuse }: Parameters, ...names: [string, ...string[]]): number | undefined {
  const given = take(...names)
  if (given && !/^-?\d{1,6}(\.\d+)?$/.test(given)) refuse(names[0], 'must be a number of seconds')
  return given ? Math.max(0, Number(given)) : undefined
}

function readStandby({ take, refuse }: Parameters): DatabaseUrl['standby'] {
  const kind = take('target_session_attrs', 'targetServerType') ?? process.env.PGTARGETSESSIONATTRS
  if (kind === 'standby' || kind === 'prefer-standby' || kind === 'read-only') return kind
  if (kind && !['any', 'primary', 'read-write', 'master', 'preferPrimary'].includes(kind))
    refuse('target_session_attrs', 'must be primary, read-write or any')
  return undefined
}

/** Gives the driver, under its own names, what other clients call otherwise. */
function translate(parameters: Parameters, query: URLSearchParams, hasHost: boolean): void {
  const { take, refuse } = parameters
  for (const [name, reason] of Object.entries(REFUSED)) {
    const value = take(name)
    if (value && !isOff(value)) refuse(name, reason)
  }
  if (take('gssencmode') === 'require') refuse('gssencmode', 'cannot be require: Sheaf has no GSSAPI. Use sslmode')
  const address = take('hostaddr')
  if (address && hasHost) refuse('hostaddr', 'cannot stand beside a host. Keep one')
  if (address) query.set('host', address)
  const binding = take('channel_binding', 'channelBinding')
  if (binding && !['disable', 'prefer', 'require'].includes(binding))
    refuse('channel_binding', 'must be disable, prefer or require')
  if (binding) query.set('channel_binding', binding)
  const idle = readSeconds(parameters, 'keepalives_idle')
  if (idle) query.set('keep_alive', String(idle))
  if (isOff(take('keepalives'))) query.set('keep_alive', '0')
  take(...DROPPED.split(/\s+/))
}

/** Reads a URL as libpq, node-postgres, Prisma or JDBC would. docs/postgresql.md lists the parameters. */
export function readDatabaseUrl(url: string, setting = 'DATABASE_URL'): DatabaseUrl {
  const [, authority = '', tail = ''] = /^(?:jdbc:)?postgres(?:ql)?(?:\+\w+)?:\/\/([^/?]*)(.*)$/s.exec(url) ?? []
  const hosts = authority.slice(authority.lastIndexOf('@') + 1)
  const { pathname, searchParams: query } = new URL(`postgres://host${tail}`)
  // A password with a bare "/" or "?" ends up in these places, and from there it would reach a message.
  if (
    !hosts.split(',').every((host) => HOST.test(host) || isIPv6(host)) ||
    [...query.keys()].some((name) => !/^[\w.$-]*$/.test(name))
  )
    throw new SettingError(`${setting} is not a valid URL. In a password, write "/" as %2F and "?" as %3F.`)
  const parameters: Parameters = {
    take(...names) {
      const values = names.map((name) => {
        const given = [...query].filter(([key]) => key.toLowerCase() === name.toLowerCase())
        for (const [key] of given) query.delete(key)
        return given.at(-1)?.[1]
      })
      return values.find(Boolean)
    },
    refuse(name, reason) {
      throw new SettingError(`In ${setting}, ${name} ${reason}.`)
    },
  }
  const { take } = parameters
  translate(parameters, query, /^[^:]/.test(hosts) || query.has('host'))
  const host = query.get('host') || hosts || process.env.PGHOST || ''
  const unprepared = [
    isOn(take('pgbouncer')),
    ...['prepare', 'prepared_statements', 'prepareThreshold', 'statement_cache_size'].map((name) => isOff(take(name))),
  ]
  const read = {
    setting,
    ...readTls(parameters, /^(\/|%2f)/i.test(host)),
    hasSeveralHosts: host.includes(','),
    connectSeconds: readSeconds(parameters, 'connect_timeout', 'connectTimeout', 'loginTimeout') ?? 3,
    allowsPrepared: !unprepared.includes(true),
    applicationName: take('application_name', 'ApplicationName', 'fallback_application_name') ?? 'sheaf',
    searchPath: readSearchPath(parameters, query),
    standby: readStandby(parameters),
  }
  return { ...read, href: `postgres://${authority}${pathname}?${query}` }
}
