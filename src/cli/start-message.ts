import type { Settings } from '../server/settings.js'

const shellQuote = (text: string): string => (/^[\w./:@-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`)

/** What a newcomer needs first. It says where the key is, and never the key, since this output ends up in logs. */
export function startMessage(settings: Settings, service: { url: string; adminKeyFile: string | undefined }): string {
  const { url } = service
  const key = service.adminKeyFile ? `$(cat ${shellQuote(service.adminKeyFile)})` : '$SHEAF_ADMIN_KEY'
  return [
    `Sheaf is listening on ${url}`,
    ...(settings.publicUrl ? [`  Public URL   ${settings.publicUrl}`] : []),
    `  Data folder  ${settings.dataDir}`,
    `  Database     ${settings.databaseUrl ? 'the one in DATABASE_URL' : 'embedded PostgreSQL'}`,
    `  Admin key    ${service.adminKeyFile ?? 'the one in SHEAF_ADMIN_KEY'}`,
    `  Console      ${url}/console/ (sign in with the admin key)`,
    `  API docs     ${url}/docs`,
    '',
    'Upload a first file:',
    `  curl -H "Authorization: Bearer ${key}" -H 'Content-Type: text/plain' -d 'Hello' '${url}/files?name=hello.txt'`,
    '',
  ].join('\n')
}
