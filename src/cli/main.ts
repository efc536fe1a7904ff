#!/usr/bin/env node
import { readFileSync } from 'node:fs'
import { Command } from 'commander'
import { describeFailure } from './failure.js'

const { version, description } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'))

const program = new Command('sheaf').description(description).version(version).showHelpAfterError()

// Each command loads its code only when it runs, which keeps --help quick.
program
  .command('serve')
  .description('start the service')
  .addHelpText(
    'after',
    `
Settings come from the environment. The main ones:
  PORT, SHEAF_HOST   where to listen (default: 3000, 127.0.0.1)
  SHEAF_DATA_DIR     database, files and admin key (default: ./sheaf-data)
  DATABASE_URL       an outside PostgreSQL (default: the embedded one)
  SHEAF_ADMIN_KEY    the root key (default: generated at the first start)
docs/settings.md lists them all.`,
  )
  .action(async () => (await import('./serve.js')).serve())

try {
  await program.parseAsync()
} catch (error) {
  console.error(`sheaf: ${describeFailure(error, process.env)}`)
  if (process.env.SHEAF_LOG_LEVEL === 'debug') console.error((error as Error).stack)
  process.exit(1)
}
