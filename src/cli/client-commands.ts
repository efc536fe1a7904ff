import type { Command } from 'commander'
import { EXIT } from './exit.js'
import { repeatable, versionOrTag, wholeNumber } from './options.js'
import { addSyncCommands } from './sync-commands.js'

/** Declares the commands that talk to a server, and gives each the options that they share. */
export function addClientCommands(program: Command): void {
  const command = (usage: string, summary: string): Command =>
    program
      .command(usage)
      .description(summary)
      .option('--url <url>', "the server's address (default: SHEAF_URL, or http://127.0.0.1:3000)")
      .option('--key <key>', 'a key (default: SHEAF_KEY, which other users cannot see in the process list)')
      .option('--json', 'print the result as JSON')
      .exitOverride(({ exitCode }) => process.exit(exitCode && EXIT.usage))

  /** Loads a command's code only when it runs, and turns its failure into an exit code. */
  const action = <Args extends unknown[]>(load: () => Promise<(...args: Args) => Promise<unknown>>) =>
    async function (this: Command, ...args: Args): Promise<void> {
      try {
        await (await load())(...args)
      } catch (error) {
        process.exitCode = (await import('./remote.js')).reportFailure(error, this.opts())
      }
    }

  addSyncCommands(command, (name) => action(async () => (await import('./sync.js'))[name]))
  command('ls [collection]', "list the collections, or one collection's links")
    .option('--prefix <path>', 'only links under this path')
    .option('--at <version>', 'as it was at this version', wholeNumber)
    .option('--tag <name>', 'as it was at this tag')
    .action(action(async () => (await import('./browse.js')).ls))
  command('log <collection>', 'list the versions that are kept, newest first')
    .option('--limit <count>', 'show only this many', wholeNumber)
    .action(action(async () => (await import('./browse.js')).log))
  command('tag <collection> [name]', "list a collection's tags, or set one to keep a version for good")
    .option('--at <version>', 'name this version, or that of this tag, in place of the present one', versionOrTag)
    .option('--delete', 'delete the tag')
    .action(action(async () => (await import('./tag.js')).tag))
  command('revert <collection>', 'make a new version that is equal to an earlier one')
    .argument('<version>', 'the version to go back to, or a tag', versionOrTag)
    .option('--skip-deleted', 'leave out the links whose files have been deleted')
    .option('--dry-run', 'check it, and change nothing')
    .action(action(async () => (await import('./edit.js')).revert))
  command('upload <files...>', 'upload files, all or none, and print their URLs')
    .option('--collection <id>', 'also append them to this collection')
    .option('--private', 'downloads need a key or a signed URL')
    .option('--max-days <days>', 'delete them after this many days', wholeNumber)
    .option('--max-downloads <count>', 'delete each after this many downloads', wholeNumber)
    .action(action(async () => (await import('./edit.js')).upload))
  command('patch <collection> <file>', 'apply a JSON Patch from a file, or from standard input with -')
    .option('--part <field=path>', 'attach a file, for "part:<field>" (repeatable)', repeatable)
    .option('--base <version>', 'merge with what has been saved since this version', wholeNumber)
    .option('--if-match <version>', 'refuse unless the collection is at this version', wholeNumber)
    .option('--dry-run', 'check it, and change nothing')
    .action(action(async () => (await import('./edit.js')).patch))
}
