#!/usr/bin/env node
import { Command } from 'commander'
import { VERSION } from '../common/version.js'
import { addClientCommands } from './client-commands.js'
import { EXIT } from './exit.js'
import { describeFailure } from './failure.js'
import { repeatable, wholeNumber } from './options.js'

// On Node 20 the SDK would print a paragraph about its own plans at every start.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true'
// As in `sheaf ls | head`: the reader has what it wanted.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error
})

const program = new Command('sheaf')
  .description('Self-hosted files and ordered collections, edited atomically with one JSON Patch')
  .version(VERSION)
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

addClientCommands(program)

/** Exit code 1 is kept for damage, so that a script can tell it from a check that could not run. */
const COULD_NOT_RUN = EXIT.usage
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
const keyCommand = (usage: string, summary: string): Command =>
  operatorCommand(keys, usage, summary)
    .option('--url <url>', 'ask the server at this address instead')
    .option('--key <key>', 'an admin key, for --url (default: SHEAF_KEY)')
keyCommand('create <name>', 'create a key, and print its secret once')
  .requiredOption('--access <level>', 'read, stage (which needs --collection), write or admin')
  .option('--collection <id>', 'limit it to this collection (repeatable)', repeatable)
  .option('--expires-in <seconds>', 'when it stops working', wholeNumber)
  .option('--quota <bytes>', 'how much it may upload in all', wholeNumber)
  .action(async (name, options) => (await import('./keys.js')).create(name, options))
keyCommand('list', 'list the keys that work, newest first').action(async (options) =>
  (await import('./keys.js')).list(options),
)
keyCommand('revoke <id>', 'revoke a key, at once and on every instance')
  .option('--revoke-urls', 'also end the deletion URLs that it was given; it may be revoked already')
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
operatorCommand(program, 'adopt', 'give the storage to this database, and take it from any other')
  .option('--dry-run', 'only say how many files the two have in common')
  .action(async (options) => (await import('./adopt.js')).adoptCommand(options))

try {
  await program.parseAsync()
} catch (error) {
  console.error(`sheaf: ${describeFailure(error, process.env)}`)
  if (process.env.SHEAF_LOG_LEVEL === 'debug') console.error((error as Error).stack)
  process.exit(failureCode)
}
