// Files that have not reached the server wait in IndexedDB, for a reload. A browser may refuse; then they must be chosen again.

const STORE = 'files'
const KEPT_MS = 24 * 3600 * 1000

function done<T>(request: IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result)
    request.onerror = () => reject(request.error)
  })
}

let opened: Promise<IDBDatabase> | undefined

async function open(): Promise<IDBDatabase> {
  const request = indexedDB.open('sheaf-editor')
  request.onupgradeneeded = () => request.result.createObjectStore(STORE).createIndex('at', 'at')
  const database = await done(request)
  // What closed tabs have left.
  const store = database.transaction(STORE, 'readwrite').objectStore(STORE)
  const old = store.index('at').getAllKeys(IDBKeyRange.upperBound(Date.now() - KEPT_MS))
  old.onsuccess = () => {
    for (const token of old.result) store.delete(token)
  }
  return database
}

async function using<T>(
  mode: IDBTransactionMode,
  work: (store: IDBObjectStore) => IDBRequest<T>,
): Promise<T | undefined> {
  try {
    opened ??= open()
    return await done(work((await opened).transaction(STORE, mode).objectStore(STORE)))
  } catch {
    return undefined
  }
}

export const keepBytes = (token: string, file: File): unknown =>
  using('readwrite', (store) => store.put({ file, at: Date.now() }, token))

export const dropBytes = (token: string): unknown => using('readwrite', (store) => store.delete(token))

export const keptBytes = async (token: string): Promise<File | undefined> =>
  (await using<{ file: File } | undefined>('readonly', (store) => store.get(token)))?.file
