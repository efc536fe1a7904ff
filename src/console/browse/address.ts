import { place } from '../router.js'

/** The present address with these parameters changed. An empty one is left out. */
export function addressWith(parameters: Record<string, string>): string {
  const url = new URL(place.value)
  for (const [name, value] of Object.entries(parameters))
    value ? url.searchParams.set(name, value) : url.searchParams.delete(name)
  return url.pathname + url.search
}

export const folderAddress = (path: string): string => addressWith({ path, q: '' })
