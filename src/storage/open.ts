import { DiskStorage } from './disk.js'
import type { StorageLocation } from './location.js'
import type { Storage, Writing } from './storage.js'

/** Makes no folder: `prepare` does. With `writing`, a bucket's key must be able to write and delete. */
export async function openStorage(location: StorageLocation, writing?: Writing): Promise<Storage> {
  if (typeof location === 'string') return new DiskStorage(location)
  // The SDK is slow to load, and a start on disk should not pay for it.
  const { S3Storage } = await import('./s3.js')
  return S3Storage.open(location, writing)
}
