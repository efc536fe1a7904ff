import { diffValues } from '../patch/diff/values.js'
import { segment } from './arguments.js'
import { Batches } from './batches.js'
import { CollectionHandle } from './collection.js'
import { type EditOptions, guardHeader } from './collection-options.js'
import { SheafError } from './errors.js'
import { Keys } from './keys.js'
import { errorFor } from './problem.js'
import type { RequestOptions, Transport } from './transport.js'
import type { Batch, BatchRequest, Json, ProblemDocument, Rules } from './types.js'

export interface FormOptions extends RequestOptions {
  /** They replace the collection's. Left out, those stay. */
  rules?: Rules | null
  /** For a record that does not exist yet. It counts only if the collection has to be created. */
  temporary?: boolean
  /** Staged edits show it. */
  keyName?: string
  /** The key's life in seconds; an hour by default. */
  expiresIn?: number
  /** The bytes that the key may upload; 100 MiB by default. */
  quota?: number
}

/** What a page needs: `new Sheaf(form).collection(form.collection)`. */
export interface Form {
  url: string
  collection: string
  /** A stage key's secret. */
  key: string
  /** For revoking it. */
  keyId: string
  expiresAt: string
}

export interface FormEdit extends Pick<EditOptions, 'ifMatch'> {
  /** Take it from your own record, never from the browser. */
  collection: string
  /** The staged edit's id. */
  staged: string
}

const unless = (code: SheafError['code']) => (error: unknown) => {
  if (!(error instanceof SheafError) || error.code !== code) throw error
}

/** The backend's half of a form. */
export class Forms {
  constructor(private readonly transport: Transport) {}

  /** Readies a collection, and makes a key that can only read it and stage edits. It needs an admin key. */
  async open(collection: string, options: FormOptions = {}): Promise<Form> {
    const { keyName: name = 'Form', expiresIn = 3600, quota = 100 * 2 ** 20, signal } = options
    await this.prepare(collection, options)
    const { id, key, expiresAt } = await new Keys(this.transport).create(
      { name, access: 'stage', collections: [collection], expiresIn, quota },
      { signal },
    )
    return { url: this.transport.url, collection, key, keyId: id, expiresAt: expiresAt as string }
  }

  /** Commits one staged edit, or several of which all or none are saved. A repeat gets the same batches. */
  commit(edit: FormEdit, options?: RequestOptions): Promise<Batch>
  commit(edits: readonly FormEdit[], options?: RequestOptions): Promise<Batch[]>
  async commit(given: FormEdit | readonly FormEdit[], options: RequestOptions = {}): Promise<Batch | Batch[]> {
    if (!('collection' in given)) return given.length ? this.commitAll(given, options) : []
    const { collection, staged, ifMatch } = given
    return new CollectionHandle(this.transport, collection).staged
      .commit(staged, { ...options, ifMatch })
      .catch((error) => {
        throw error instanceof SheafError ? Object.assign(error, { collection }) : error
      })
  }

  private async commitAll(edits: readonly FormEdit[], options: RequestOptions): Promise<Batch[]> {
    const requests = edits.map(
      (edit): BatchRequest => ({
        method: 'POST',
        url: `/collections/${segment(edit.collection, "A collection's id")}/staged/${segment(edit.staged, "A staged edit's id")}/commit`,
        headers: edit.ifMatch === undefined ? undefined : (guardHeader(edit) as Record<string, string>),
      }),
    )
    return (await this.together(requests, options, (index) => edits[index]?.collection)) as Batch[]
  }

  private async prepare(id: string, { rules, temporary, signal }: FormOptions): Promise<void> {
    const found = await new CollectionHandle(this.transport, id).get({ signal }).catch(unless('collection_not_found'))
    if (!found) {
      const request = { method: 'POST', path: '/collections', json: { id, rules, temporary }, signal }
      if (await this.transport.json(request).catch(unless('collection_exists'))) return
    }
    const isAsAsked = found && (rules === undefined || !diffValues('', found.rules as Json, rules as Json).length)
    // Writing a temporary collection's record starts its day again.
    if (isAsAsked && !found.temporary) return
    // A PUT would reset the name and `meta`, and one PATCH would merge the old rules with the new.
    const bodies = rules === undefined ? [{}] : [{ rules: null }, { rules }]
    const url = `/collections/${segment(id, "A collection's id")}`
    await this.together(
      bodies.map((body) => ({ method: 'PATCH', url, body: body as Json })),
      { signal },
      () => id,
    )
  }

  /** The answers of one atomic batch. It fails as its first failing request would have alone. */
  private async together(
    requests: BatchRequest[],
    options: RequestOptions,
    collectionOf: (index: number) => string | undefined,
  ): Promise<unknown[]> {
    try {
      return (await new Batches(this.transport).submit(requests, options)).results.map(({ body }) => body)
    } catch (error) {
      const failed = error instanceof SheafError && error.problem.results?.find(({ error, body }) => error && body)
      if (!failed) throw error
      throw Object.assign(errorFor(failed.body as ProblemDocument), { collection: collectionOf(failed.index) })
    }
  }
}
