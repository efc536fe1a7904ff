import type { IncomingHttpHeaders } from 'node:http'
import type { Readable } from 'node:stream'
import type { Static, TObject, TSchema } from '@sinclair/typebox'
import type { Text } from '../common/long-text.js'
import type { Db, Tx } from '../db/connection.js'
import type { Upload } from '../files/intake.js'
import type { Caller } from '../keys/caller.js'
import type { Resources } from '../server/resources.js'
import type { Urls } from './urls.js'

export const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'] as const

/** A request, checked and read in full. It holds no socket, so a route can also run as part of a batch. */
export interface Call<Params = Record<string, string>, Query = Record<string, unknown>, Body = unknown> {
  method: string
  params: Params
  query: Query
  headers: IncomingHttpHeaders
  body: Body
  /** How the body came. */
  form: 'none' | 'json' | 'multipart' | 'raw'
  uploads: readonly Upload[]
  caller: Caller
  urls: Urls
  db: Db
  /** It is one request of a batch. */
  isNested?: boolean
  resources: Resources
}

export interface WriteCall<Params = Record<string, string>, Query = Record<string, unknown>, Body = unknown>
  extends Call<Params, Query, Body> {
  db: Tx
  /** Names the claim on the bytes of `uploads`. */
  claim: string
  /** What the route's `prepare` made. */
  prepared?: unknown
}

/** It has at most one of `json`, `text` and `stream`. The last two are JSON too, unless `content-type` says otherwise. */
export interface Answer {
  status: number
  headers?: Record<string, string>
  json?: unknown
  text?: Text
  stream?: Readable | AsyncIterable<string>
  /** Of the files that the request made, for the deletion headers. */
  deleteUrls?: string[]
  /** As transfer.sh does, send `X-Url-Delete` once for each. */
  repeatsDeleteUrl?: boolean
  /** The body holds what the client cannot do without, so `return=minimal` does not apply. */
  needsBody?: boolean
}

/** The bodies that a route takes. */
export interface BodySpec<Body extends TSchema = TSchema> {
  json?: Body
  isOptional?: boolean
  /** The first is the one to recommend. `application/json` if left out. */
  jsonTypes?: string[]
  /** The route judges the items itself, so as to report each one's error in its result. */
  judgesItems?: boolean
  /** With `jsonPart`, that part is the JSON body and every other part is a file. */
  multipart?: { jsonPart?: string; schema: TObject }
  /** Any other body is one file. This gives its name, if the URL does. */
  raw?: (call: Call) => string | undefined
  examples?: unknown[]
}

export interface ResponseSpec {
  description: string
  json?: TSchema
  /** Other media types. */
  content?: Record<string, TSchema>
  headers?: Record<string, TSchema>
}

interface Description<Params extends TObject, Query extends TObject, Body extends TSchema> {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE'
  /** `:name` is one segment, and a final `*name` is the rest of the path. */
  url: string
  operationId: string
  tag: string
  summary: string
  description?: string
  /** With `optional` the route is told of a valid key, and decides for itself whether it needs one. */
  access: 'public' | 'optional' | Caller['access']
  /** With `stage=true` in the query, a stage key may use it too. */
  canStage?: boolean
  /** Its refusals come before its writes, so it can share a transaction with others. */
  canShare?: boolean
  /** `POST /batches` can run it. */
  inBatch?: boolean
  params?: Params
  query?: Query
  /** For the OpenAPI document; the route reads them itself. */
  headers?: TObject
  body?: BodySpec<Body>
  /** For the OpenAPI document: the bodies that `transfer` takes. */
  bytes?: Record<string, TSchema>
  responses: Record<number, ResponseSpec>
  /** Error statuses beyond those that any route of its kind can give. */
  problems?: number[]
  /** Its answer holds a secret, which is never recorded for a replay and never left out. */
  showsSecret?: boolean
  /** People open it in a browser, so errors are pages for clients that prefer HTML. */
  hasPages?: boolean
}

type Handlers<Params, Query, Body> =
  | { read(call: Call<Params, Query, Body>): Promise<Answer> }
  /** Reads the body itself, and makes its own transactions, so that what it has received outlasts a failure. */
  | { transfer(call: Call<Params, Query, undefined>, chunks: AsyncIterable<Uint8Array>): Promise<Answer> }
  | {
      /** Runs in a transaction, which may be retried. */
      write(call: WriteCall<Params, Query, Body>): Promise<Answer>
      /** Does the work that needs no transaction, so that it holds no writer's connection. */
      prepare?(call: Call<Params, Query, Body>): Promise<unknown>
      /** What the answer must still wait for. */
      afterCommit?(call: Call<Params, Query, Body>): Promise<unknown>
      /** Refuses what is bound to fail before the client has sent its files. */
      beforeUpload?(call: Call<Params, Query, undefined>): Promise<unknown>
    }

export type Route = Description<TObject, TObject, TSchema> &
  Handlers<Record<string, string>, Record<string, unknown>, unknown>

export type WriteRoute = Extract<Route, { write: unknown }>

/** Gives a handler the types of its route's schemas. */
export function route<Params extends TObject, Query extends TObject, Body extends TSchema>(
  definition: Description<Params, Query, Body> & Handlers<Static<Params>, Static<Query>, Static<Body>>,
): Route {
  return definition as unknown as Route
}

/** The route's URL as the router wants it. */
export function routerPath({ url }: Route): string {
  return url.replace(/\*\w+$/, '*')
}

export function namedParams(
  { url }: Route,
  { '*': rest, ...params }: Record<string, string | undefined>,
): Record<string, unknown> {
  const restName = /\*(\w+)$/.exec(url)?.[1]
  return restName ? { ...params, [restName]: rest } : params
}
