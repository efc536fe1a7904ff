// Under npm one Ctrl-C arrives twice: from the terminal, and passed on by npm.
const ECHO_MS = 1000

/** The first signal asks for a graceful stop. A later one ends the process at once. */
export function watchSignals(say: (line: string) => void): { requested: Promise<void>; isRequested(): boolean } {
  let requestedAt: number | undefined
  const requested = new Promise<void>((resolve) => {
    const onSignal = (): void => {
      if (requestedAt === undefined) {
        requestedAt = performance.now()
        say('Stopping. Signal again to stop without waiting.')
        resolve()
      } else if (performance.now() - requestedAt > ECHO_MS) process.exit(1)
    }
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, onSignal)
  })
  return { requested, isRequested: () => requestedAt !== undefined }
}
