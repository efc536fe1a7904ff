export interface Repeater {
  /** Runs it now, or right after the run in progress. */
  wake(): void
  /** Resolves when the run in progress has ended. */
  stop(): Promise<void>
}

/** Runs background work at intervals, never twice at once. A failed run is reported and does not end the series. */
export function repeat(
  work: (stopping: AbortSignal) => Promise<void>,
  intervalMs: number,
  onError: (error: unknown) => void,
): Repeater {
  const stopping = new AbortController()
  let running: Promise<void> | undefined
  let isWanted = false
  const run = async (): Promise<void> => {
    while (isWanted && !stopping.signal.aborted) {
      isWanted = false
      await work(stopping.signal).catch(onError)
    }
  }
  const wake = (): void => {
    isWanted = true
    running ??= run().finally(() => {
      running = undefined
    })
  }
  const timer = setInterval(wake, intervalMs).unref()
  return {
    wake,
    async stop(): Promise<void> {
      clearInterval(timer)
      stopping.abort()
      await running
    },
  }
}
