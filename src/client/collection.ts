import { isObject } from '../common/json.js'
import { checkedText, kindOf, numberSegment, segment } from './arguments.js'
import { type Content, rawBody, sourceOf, withParts } from './body.js'
import {
  type EditOptions,
  type Expanded,
  type Filter,
  guardHeader,
  type Snapshot,
  type StageOptions,
  type TreeView,
  type View,
  type WithParts,
} from './collection-options.js'
import { Draft } from './draft.js'
import { DraftUploads, uploadFor } from './draft-uploads.js'
import { type DownloadOptions, type NewFileOptions, newFileQuery, rangeHeader } from './files.js'
import { List } from './list.js'
import type { ResumableUpload } from './resumable.js'
import { StagedEdits } from './staged.js'
import { Tags } from './tags.js'
import type { Request, RequestOptions, Transport, WriteOptions } from './transport.js'
import type {
  Batch,
  Collection,
  CollectionChanges,
  CollectionInput,
  ExpandedLink,
  Link,
  LinkInput,
  Operation,
  StagedEdit,
  TreeEntry,
  Version,
  VersionIdentity,
} from './types.js'
import { type Change, watch } from './watch.js'

export type { Change }

function filterValue(key: string, value: unknown): string {
  if (isObject(value))
    throw new TypeError(`The filter meta.${key} must be a string, number or boolean, not ${kindOf(value)}.`)
  return String(value)
}
const filterQuery = ({ prefix, meta = {} }: Filter) => ({
  prefix,
  ...Object.fromEntries(Object.entries(meta).map(([key, value]) => [`meta.${key}`, filterValue(key, value)])),
})
const viewQuery = (view: View) => ({
  ...filterQuery(view),
  version: view.version,
  tag: view.tag,
  staged: view.staged,
  expand: view.expand ? 'file' : undefined,
})
const versionIn = (headers: Headers): number => Number(headers.get('x-collection-version'))

/** One collection, which need not exist yet. */
export class CollectionHandle {
  readonly staged: StagedEdits
  readonly tags: Tags
  private readonly path: string

  constructor(
    private readonly transport: Transport,
    readonly id: string,
  ) {
    this.path = `/collections/${segment(id, "A collection's id")}`
    this.staged = new StagedEdits(transport, this.path)
    this.tags = new Tags(transport, this.path)
  }

  get(options: RequestOptions = {}): Promise<Collection> {
    return this.transport.json({ ...options, path: this.path })
  }

  /** Creates it, or replaces its record. With no input, it only makes sure that it exists. */
  put(input?: CollectionInput, options: WriteOptions = {}): Promise<Collection> {
    return this.transport.json({ ...options, method: 'PUT', path: this.path, json: input })
  }

  update(changes: CollectionChanges, options: WriteOptions = {}): Promise<Collection> {
    return this.transport.json({ ...options, method: 'PATCH', path: this.path, json: changes })
  }

  delete(options: WriteOptions & Pick<EditOptions, 'ifMatch'> = {}): Promise<void> {
    return this.transport.json({ ...options, method: 'DELETE', path: this.path, headers: guardHeader(options) })
  }

  /** Opens a draft of the present version, of an earlier one, or from a staged edit. With `expand`, links have `details`. */
  edit(view: Omit<View, keyof Filter> & Expanded): Promise<Draft<ExpandedLink>>
  edit(view?: Omit<View, keyof Filter>): Promise<Draft>
  async edit({ staged, version, tag, expand, signal }: Omit<View, keyof Filter> = {}): Promise<Draft> {
    const shown = await this.read({ staged, version, tag, expand, signal })
    const uploads = new DraftUploads(this.transport, this.id)
    if (staged === undefined) return new Draft(this, shown, expand, uploads)
    return Draft.reopen(this, await this.read({ version: shown.version, expand, signal }), shown.links, expand, uploads)
  }

  /** Readies a resumable upload of a file that a later write will link. `resumes` is the `id` of one that had begun. */
  prepareUpload(source: Content, options: NewFileOptions & { resumes?: string } = {}): ResumableUpload {
    return uploadFor(this.transport, this.id, sourceOf(source), options)
  }

  read(view: View & Expanded): Promise<Snapshot<ExpandedLink>>
  read(view?: View): Promise<Snapshot>
  async read(view: View = {}): Promise<Snapshot> {
    const { value, headers } = await this.transport.read<Link[]>({
      path: `${this.path}/files`,
      query: viewQuery(view),
      signal: view.signal,
    })
    return { version: versionIn(headers), etag: headers.get('etag') as string, links: value }
  }

  /** The links of one version, a page at a time. */
  links(view: View & Expanded & { limit?: number }): List<ExpandedLink>
  links(view?: View & { limit?: number }): List<Link>
  links(view: View & { limit?: number } = {}): List<Link> {
    const query = { ...viewQuery(view), limit: view.limit ?? 1000 }
    return new List(this.transport, { path: `${this.path}/files`, query, signal: view.signal })
  }

  /** A folder's links and sub-folders, by name. */
  tree({ signal, expand, ...query }: TreeView = {}): List<TreeEntry> {
    const path = `${this.path}/tree`
    return new List(this.transport, { path, query: { ...query, expand: expand ? 'file' : undefined }, signal })
  }

  patch(operations: readonly Operation[], options: EditOptions & WithParts = {}): Promise<Batch> {
    return this.write('PATCH', '/files', options, {
      query: { base: options.base },
      ...withParts('patch', operations, options.parts),
    })
  }

  /** Checks a patch and keeps it, with its bytes. The collection does not change until `staged.commit`. */
  stage(operations: readonly Operation[], options: StageOptions & WithParts = {}): Promise<StagedEdit> {
    return this.write('PATCH', '/files', options, {
      query: { base: options.base, stage: true },
      ...withParts('patch', operations, options.parts),
    })
  }

  append(links: readonly LinkInput[], options: EditOptions & { continueOnError?: boolean } = {}): Promise<Batch> {
    return this.write('POST', '/files', options, {
      json: links,
      headers: { prefer: options.continueOnError ? 'continue-on-error' : undefined },
    })
  }

  /** Makes the document equal to `links`; with a filter, only that slice of it. */
  replace(links: readonly LinkInput[], options: EditOptions & WithParts & Filter = {}): Promise<Batch> {
    const query = { base: options.base, ...filterQuery(options) }
    return this.write('PUT', '/files', options, { query, ...withParts('links', links, options.parts) })
  }

  remove(
    which: { name: string | string[] } | { file: string | string[] } | Filter,
    options: EditOptions = {},
  ): Promise<Batch> {
    const { meta: _meta, ...named } = which as Filter
    return this.write('DELETE', '/files', options, { query: { ...named, ...filterQuery(which as Filter) } })
  }

  /** Sets one link's bytes, keeping its place and `meta`. */
  upload(name: string, content: Content, options: EditOptions & { type?: string } = {}): Promise<Batch> {
    return this.write('PUT', linkPath(name), options, { body: rawBody(content, options.type) })
  }

  download(name: string, options: DownloadOptions & Pick<View, 'tag' | 'version'> = {}): Promise<Response> {
    const query = { tag: options.tag, version: options.version }
    return this.transport.open({ ...options, path: this.path + linkPath(name), query, headers: rangeHeader(options) })
  }

  /** A zip. */
  archive(view: Omit<View, 'expand' | 'staged'> = {}): Promise<Response> {
    return this.transport.open({ path: `${this.path}/archive.zip`, query: viewQuery(view), signal: view.signal })
  }

  history(query: { limit?: number } = {}, options: RequestOptions = {}): List<Version> {
    return new List(this.transport, { ...options, path: `${this.path}/history`, query })
  }

  /** A version's id, even after it has left history. If it is not the one that you saw, there has been a restore. */
  identify(version: number, options: RequestOptions = {}): Promise<VersionIdentity> {
    return this.transport.json({ ...options, path: `${this.path}/history/${numberSegment(version, 'A version')}` })
  }

  /** One patch from `since` to the present. */
  async changes(since: number, options: RequestOptions = {}): Promise<Change> {
    const { value, headers } = await this.transport.read<Change['patch']>({
      ...options,
      path: `${this.path}/changes`,
      query: { since },
    })
    return { version: versionIn(headers), patch: value }
  }

  /** Every version after `since`, or from now on, once and in order. It reconnects by itself, and ends when `signal` fires. */
  async *watch(options: RequestOptions & { since?: number } = {}): AsyncGenerator<Change> {
    yield* watch(this.transport, `${this.path}/changes`, options.since ?? (await this.get(options)).version, options)
  }

  /** To a version or a tag. With `skipDeleted`, links whose files are gone are left out, and named in the batch's `skipped`. */
  revert(to: number | string, options: EditOptions & { skipDeleted?: boolean } = {}): Promise<Batch> {
    return this.write('POST', '/revert', options, { json: { to, skipDeleted: options.skipDeleted || undefined } })
  }

  private write<T>(method: string, rest: string, options: EditOptions, request: Partial<Request>): Promise<T> {
    const query = { dryRun: options.dryRun || undefined, ...newFileQuery(options), ...request.query }
    const headers = { ...guardHeader(options), ...request.headers }
    return this.transport.json({ ...options, ...request, method, path: this.path + rest, query, headers })
  }
}

function linkPath(name: string): string {
  return `/files/${checkedText(name, "A link's name")
    .split('/')
    .map((part) => segment(part, 'A segment of a name'))
    .join('/')}`
}
