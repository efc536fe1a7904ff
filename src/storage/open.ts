import { DiskStorage } from './disk.js'
import type { Storage } from './storage.js'

export function openStorage(location: string): Promise<Storage> {
  return DiskStorage.open(location)
}
