import type { Command } from 'commander'
import type { LoadKeyStore } from './keys.js'
import { repeatable, wholeNumber } from './options.js'
import { operatorCommand, TAKES_SETTINGS } from './program.js'

/** Without `local`, they always ask a server. */
export function addKeyCommands(program: Command, local?: LoadKeyStore): void {
  const keys = program.command('keys').description('create, list and revoke keys')
  const keyCommand = (usage: string, summary: string): Command =>
    operatorCommand(keys, usage, summary)
      .addHelpText('after', local ? TAKES_SETTINGS : '')
      .option('--url <url>', `ask the server at this address ${local ? 'instead' : '(default: SHEAF_URL)'}`)
      .option('--key <key>', 'an admin key, for --url (default: SHEAF_KEY)')
  keyCommand('create <name>', 'create a key, and print its secret once')
    .requiredOption('--access <level>', 'read, stage (which needs --collection), write or admin')
    .option('--collection <id>', 'limit it to this collection (repeatable)', repeatable)
    .option('--expires-in <seconds>', 'when it stops working', wholeNumber)
    .option('--quota <bytes>', 'how much it may upload in all', wholeNumber)
    .action(async (name, options) => (await import('./keys.js')).create(name, options, local))
  keyCommand('list', 'list the keys that work, newest first').action(async (options) =>
    (await import('./keys.js')).list(options, local),
  )
  keyCommand('revoke <id>', 'revoke a key, at once and on every instance')
    .option('--revoke-urls', 'also end the deletion URLs that it was given; it may be revoked already')
    // An id can begin with a dash.
    .allowUnknownOption()
    .action(async (id, options) => (await import('./keys.js')).revoke(id, options, local))
}
