import { setTimeout as sleep } from 'node:timers/promises'

/** Polls until `check` returns something truthy, and returns that. A throw counts as "not yet". */
export async function until(what, check, timeoutMs = 60_000) {
  const deadline = Date.now() + timeoutMs
  for (let cause: unknown; ; await sleep(10)) {
    try {
      const value = await check()
      if (value) return value
    } catch (error) {
      cause = error
    }
    if (Date.now() > deadline) throw new Error(`Timed out waiting until ${what}`, { cause })
  }
}
