import type { Collection } from '../../../client/index.js'

export interface TabProps {
  collection: Collection
  /** Has the collection's record read again. */
  onVersion(): Promise<void>
}

const MOST_LINKS_UNASKED = 20_000

/** Such a one is loaded whole only when someone asks for that. */
export const isLarge = ({ count }: Collection): boolean => count > MOST_LINKS_UNASKED
