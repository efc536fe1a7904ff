/** Scripts rely on these. docs/commands.md lists them. */
export const EXIT = {
  /** The server or a check refused it, and nothing was changed. */
  refused: 1,
  /** Bad arguments, or no usable key. */
  usage: 2,
  /** Someone else changed the same thing. */
  conflict: 3,
  /** The server did not answer, or is in trouble. It is worth trying again. */
  unavailable: 4,
} as const

/** Ends a command. `details` is further lines for a person, or members for `--json`. */
export class ExitError extends Error {
  constructor(
    readonly code: number,
    message: string,
    readonly details: string[] | object = [],
  ) {
    super(message)
  }
}
