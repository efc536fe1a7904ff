import { type Command, Option } from 'commander'
import { repeatable, wholeNumber } from './options.js'

type Sync = typeof import('./sync.js')

/** Declares `push`, `pull` and `status`. `run` makes the action that loads and calls one. */
export function addSyncCommands(
  command: (usage: string, summary: string) => Command,
  run: (name: keyof Sync) => Parameters<Command['action']>[0],
): void {
  const comparing = (usage: string, summary: string): Command =>
    command(usage, summary)
      .option(
        '--exclude <pattern>',
        'leave these paths alone, as in .gitignore or .sheafignore (repeatable)',
        repeatable,
      )
      .option('--exclude-from <file>', 'read such patterns from a file (repeatable)', repeatable)
      .option('--gitignore', 'also leave alone .git, and what git ignores')
      .option('--prefix <path>', 'sync with this folder of the collection')
      .option('--archive', 'keep executable bits, modification times, symlinks and empty folders')
      .option('--state-dir <dir>', 'keep the state there, and not in .sheaf')
  const changing = (usage: string, summary: string, side: string): Command =>
    comparing(usage, summary)
      .option('--dry-run', 'show what would change, and change nothing')
      .option('--delete', `delete from the ${side} what the other side no longer has`)
      .option('--max-delete <count>', 'change nothing if more files than this would be deleted', wholeNumber)
      .option('--force', `overwrite what has changed in the ${side} since the last sync`)
      .option('-y, --yes', 'ask no questions')
      .option('-q, --quiet', 'print only warnings, conflicts and errors')

  changing('push <dir> <collection>', 'make a folder one new version of a collection', 'collection')
    .option('--private', 'make the files private, now and in later pushes')
    .addOption(new Option('--public', 'make new files public again').conflicts('private'))
    .option('--tag <name>', 'give the version this tag')
    .action(run('pushCommand'))
  changing('pull <collection> <dir>', 'bring one version of a collection into a folder', 'folder')
    .option('--tag <name>', 'the version that has this tag')
    .addOption(new Option('--at <version>', 'this version').argParser(wholeNumber).conflicts(['tag', 'watch']))
    .addOption(new Option('--swap', 'make <dir> a symlink to a whole new tree, by one rename').conflicts('stateDir'))
    .addOption(new Option('--watch', 'pull again after each change, until stopped').conflicts('dryRun'))
    .option('--unsafe-links', 'with --archive, allow symlinks that point outside the folder')
    .action(run('pullCommand'))
  comparing('status <dir> <collection>', 'show what a push and a pull would change').action(run('statusCommand'))
}
