import type { EditorModel } from './model.js'

/** Follows others' saves until `signal` fires. A hidden tab lets go, since a browser has few connections for each server. */
export function followSaves(model: EditorModel, signal: AbortSignal): void {
  let connection: AbortController | undefined
  async function follow(): Promise<void> {
    connection?.abort()
    if (document.hidden || signal.aborted) return
    connection = new AbortController()
    const changes = model.sheaf.collection(model.collection).watch({ since: model.version, signal: connection.signal })
    try {
      for await (const { version } of changes) await model.noteVersion(version)
    } catch {
      // The collection or the key is gone. Saving will say so.
    }
  }
  document.addEventListener('visibilitychange', follow, { signal })
  signal.addEventListener('abort', follow)
  void follow()
}
