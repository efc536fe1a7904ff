import type { Json } from '../common/json.js'
import type { FileRecord, FileRef } from '../files/records.js'
import type { Counts } from '../patch/diff/net-change.js'
import type { Link } from '../patch/link.js'
import type { RuleName } from '../patch/rules/rules.js'

/** How a request named an operation. */
export interface Label {
  op?: string
  path?: string
  from?: string
  field?: string
  /** For a request of a batch. The first release stored none. */
  request?: { method: string; url: string }
}

export interface Failure {
  code: string
  detail: string
  pointer?: string
  /** For `rule_violated`. */
  rule?: RuleName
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
  /** For a request of a batch: its answer, as it was first given. */
  headers?: Record<string, string>
  body?: Json
}

export interface Summary {
  /** Milliseconds. */
  took: number
  errors: boolean
  collection?: string
  version?: number
  changes?: Counts
  /** For a revert with `skipDeleted`. */
  skipped?: Pick<Link, 'file' | 'name'>[]
  /** For a batch of requests. */
  atomic?: boolean
  total?: number
  /** Why an asynchronous batch failed. */
  error?: Failure
}

export const BATCH_STATUSES = ['committed', 'checked', 'queued', 'running', 'failed', 'cancelled'] as const
export const UNFINISHED: Batch['status'][] = ['queued', 'running']

export interface Batch {
  id: string
  owner: string
  status: (typeof BATCH_STATUSES)[number]
  createdAt: string
  collections: string[]
  isNested?: boolean
  done?: number | null
  summary: Summary
  results: Result[]
}

export type BatchHead = Omit<Batch, 'results'>
