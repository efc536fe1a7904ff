import type { FileRecord, FileRef } from '../files/records.js'
import type { Link } from '../patch/link.js'
import type { Counts } from '../patch/net-change.js'

/** How a request named an operation. */
export interface Label {
  op?: string
  path?: string
  from?: string
  field?: string
}

export interface Failure {
  code: string
  detail: string
  pointer?: string
}

export interface TakenFile {
  /** The name of the link that had it. */
  name: string
  file: FileRef
  /** No link anywhere had it after the commit. */
  unlinked: boolean
}

/** One operation's result as it is stored: without URLs, which depend on who asks, and where. */
export interface Result extends Label {
  status: number
  ignored?: boolean
  link?: Link
  /** The file that it put into a link, if that existed before. */
  put?: FileRef
  /** The file that it made. */
  made?: FileRecord
  taken?: TakenFile
  /** For a write to the whole document. */
  allMade?: FileRecord[]
  allTaken?: TakenFile[]
  error?: Failure
}

export interface Summary {
  /** Milliseconds. */
  took: number
  errors: boolean
  collection?: string
  version?: number
  changes?: Counts
}

export interface Batch {
  id: string
  owner: string
  status: 'committed' | 'checked'
  createdAt: string
  collections: string[]
  summary: Summary
  results: Result[]
}
