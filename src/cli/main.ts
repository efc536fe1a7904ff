#!/usr/bin/env node
import { readFileSync } from 'node:fs'
import { Command } from 'commander'
import { describeFailure } from './failure.js'

const { version, description } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'))

const program = new Command('sheaf')
  .description(description)
  .version(version)
  .showHelpAfterError()
  .enablePositionalOptions()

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

/** Exit code 1 is kept for damage, so that a script can tell it from a check that could not run. */
const COULD_NOT_RUN = 2
let failureCode = 1

function operatorCommand(parent: Command, usage: string, summary: string): Command {
  return parent
    .command(usage)
    .description(summary)
    .option('--json', 'print the result as JSON')
    .addHelpText('after', '\nIt takes the same settings as "sheaf serve", from the environment.')
    .exitOverride(({ exitCode }) => process.exit(exitCode && COULD_NOT_RUN))
    .hook('preAction', () => {
      failureCode = COULD_NOT_RUN
    })
}

const keys = program.command('keys').description('create, list and revoke keys')
operatorCommand(keys, 'create <name>', 'create a key, and print its secret once')
  .requiredOption('--access <level>', 'read, write or admin')
  .option('--collection <id>', 'limit it to this collection (repeatable)', (id, ids: string[] = []) => [...ids, id])
  .option('--expires-in <seconds>', 'when it stops working')
  .option('--quota <bytes>', 'how much it may upload in all')
  .action(async (name, options) => (await import('./keys.js')).create(name, options))
operatorCommand(keys, 'list', 'list the keys that work, newest first').action(async (options) =>
  (await import('./keys.js')).list(options),
)
operatorCommand(keys, 'revoke <id>', 'revoke a key, at once and on every instance')
  // An id can begin with a dash.
  .allowUnknownOption()
  .action(async (id, options) => (await import('./keys.js')).revoke(id, options))
operatorCommand(program, 'verify', "check every file's bytes against its hash; exit with 1 on damage").action(
  async (options) => (await import('./verify.js')).verifyCommand(options),
)
operatorCommand(program, 'backup <folder>', 'write a consistent copy into a new folder').action(
  async (folder, options) => (await import('./backup.js')).backupCommand(folder, options),
)
operatorCommand(program, 'restore <folder>', 'fill an empty installation from a backup').action(
  async (folder, options) => (await import('./backup.js')).restoreCommand(folder, options),
)

try {
  await program.parseAsync()
} catch (error) {
  console.error(`sheaf: ${describeFailure(error, process.env)}`)
  if (process.env.SHEAF_LOG_LEVEL === 'debug') console.error((error as Error).stack)
  process.exit(failureCode)
}
