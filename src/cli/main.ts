#!/usr/bin/env node
// Every import() in this file is the server's code, which the build leaves out of the commands' bundle.
import { addClientCommands } from './client-commands.js'
import { addKeyCommands } from './key-commands.js'
import { createProgram, operatorCommand, runProgram, TAKES_SETTINGS } from './program.js'

// On Node 20 the SDK would print a paragraph about its own plans at every start.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true'

const program = createProgram()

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
addKeyCommands(program, async () => (await import('./local-keys.js')).LOCAL_KEYS)

const localCommand = (usage: string, summary: string) =>
  operatorCommand(program, usage, summary).addHelpText('after', TAKES_SETTINGS)

localCommand('verify', "check every file's bytes against its hash; exit with 1 on damage").action(async (options) =>
  (await import('./verify.js')).verifyCommand(options),
)
localCommand('backup <folder>', 'write a consistent copy into a new folder').action(async (folder, options) =>
  (await import('./backup.js')).backupCommand(folder, options),
)
localCommand('restore <folder>', 'fill an empty installation from a backup').action(async (folder, options) =>
  (await import('./backup.js')).restoreCommand(folder, options),
)
localCommand('adopt', 'give the storage to this database, and take it from any other')
  .option('--dry-run', 'only say how many files the two have in common')
  .action(async (options) => (await import('./adopt.js')).adoptCommand(options))

await runProgram(program)
