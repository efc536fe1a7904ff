import type { VNode } from 'preact'
import type { Collection } from '../../client/index.js'

export function Browser({ collection }: { collection: Collection; onVersion(): void }): VNode {
  return <section aria-label={`Files of ${collection.name}`} />
}
