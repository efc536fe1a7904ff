import { Command } from 'commander'
import { VERSION } from '../common/version.js'
import { EXIT } from './exit.js'

export const createProgram = (): Command =>
  new Command('sheaf')
    .description('Self-hosted files and ordered collections, edited atomically with one JSON Patch')
    .version(VERSION)
    .showHelpAfterError()
    .enablePositionalOptions()

export const TAKES_SETTINGS = '\nIt takes the same settings as "sheaf serve", from the environment.'

/** Exit code 1 is kept for damage, so that a script can tell it from a check that could not run. */
const COULD_NOT_RUN = EXIT.usage
let failureCode = 1

export function operatorCommand(parent: Command, usage: string, summary: string): Command {
  return parent
    .command(usage)
    .description(summary)
    .option('--json', 'print the result as JSON')
    .exitOverride(({ exitCode }) => process.exit(exitCode && COULD_NOT_RUN))
    .hook('preAction', () => {
      failureCode = COULD_NOT_RUN
    })
}

export async function runProgram(program: Command): Promise<void> {
  // As in `sheaf ls | head`: the reader has what it wanted.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error
  })

  try {
    await program.parseAsync()
  } catch (error) {
    const { describeFailure } = await import('./failure.js')
    console.error(`sheaf: ${describeFailure(error, process.env)}`)
    if (process.env.SHEAF_LOG_LEVEL === 'debug') console.error((error as Error).stack)
    process.exit(failureCode)
  }
}
