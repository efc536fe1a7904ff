#!/usr/bin/env node
// The command of the package sheaf-client, which has none of the server's code.
import { addClientCommands } from './client-commands.js'
import { EXIT } from './exit.js'
import { addKeyCommands } from './key-commands.js'
import { createProgram, runProgram } from './program.js'

const SERVER_COMMANDS = ['serve', 'verify', 'backup', 'restore', 'adopt']
const WHERE = 'Install the package "sheaf": "npm pack" in a clone of Sheaf makes its tarball.'

const program = createProgram().addHelpText(
  'after',
  `\nThis is sheaf-client, without ${SERVER_COMMANDS.join(', ')}.\n${WHERE}`,
)
addClientCommands(program)
addKeyCommands(program)
for (const name of SERVER_COMMANDS)
  program
    .command(name, { hidden: true })
    .helpOption(false)
    .allowUnknownOption()
    .allowExcessArguments()
    .action(() => {
      console.error(`sheaf: "${name}" needs the server, which sheaf-client does not have. ${WHERE}`)
      process.exitCode = EXIT.usage
    })

await runProgram(program)
