import type { Content } from './body.js'
import type { NewFileOptions } from './files.js'
import type { RequestOptions, WriteOptions } from './transport.js'
import type { Link, MetaInput } from './types.js'

export interface Filter {
  prefix?: string
  /** Each value is a string, a number or a boolean. */
  meta?: MetaInput
}

export interface View extends Filter, RequestOptions {
  version?: number
  /** A tag's name, in place of `version`. */
  tag?: string
  /** A staged edit's id: the document as that leaves its base. */
  staged?: string
  /** Adds `details` to each link. */
  expand?: boolean
}

/** Of the present version only: an earlier one can link files that are gone, and those have no `details`. */
export interface Expanded {
  expand: true
  version?: undefined
  tag?: undefined
  staged?: undefined
}

export interface TreeView extends RequestOptions {
  /** The folder's path. */
  prefix?: string
  order?: 'asc' | 'desc'
  /** Links at any depth, and no folders. */
  recursive?: boolean
  /** As `recursive`, but only paths that have this text. */
  q?: string
  expand?: boolean
  limit?: number
}

export interface Snapshot<Saved extends Link = Link> {
  version: number
  /** For `ifMatch`. */
  etag: string
  links: Saved[]
}

export interface EditOptions extends WriteOptions, NewFileOptions {
  /** A version, or an `etag`. */
  ifMatch?: number | string
  dryRun?: boolean
}

export type StageOptions = Omit<EditOptions, 'dryRun'>

export const guardHeader = ({ ifMatch }: EditOptions) => ({
  'if-match': typeof ifMatch === 'number' ? `"${ifMatch}"` : ifMatch,
})

export interface WithParts {
  /** Bytes for `part:<field>`. */
  parts?: Record<string, Content>
  /** The version that the edit was made against. It is merged with what has been saved since. */
  base?: number
}
