/** Every error code, with its HTTP status. Clients rely on both, so neither changes once released. */
export const STATUS_OF = {
  bad_request: 400,
  invalid_body: 400,
  invalid_header: 400,
  invalid_json: 400,
  invalid_multipart: 400,
  invalid_operation: 400,
  invalid_query: 400,
  partial_upload: 400,
  unknown_version: 400,
  unauthorized: 401,
  forbidden: 403,
  origin_refused: 403,
  batch_not_found: 404,
  collection_not_found: 404,
  delivery_not_found: 404,
  file_not_found: 404,
  key_not_found: 404,
  link_not_found: 404,
  result_not_found: 404,
  route_not_found: 404,
  staged_edit_not_found: 404,
  tag_not_found: 404,
  thumbnail_not_found: 404,
  upload_not_found: 404,
  webhook_not_found: 404,
  method_not_allowed: 405,
  upload_stalled: 408,
  already_committed: 409,
  ambiguous_selector: 409,
  batch_complete: 409,
  collection_exists: 409,
  file_linked: 409,
  files_deleted: 409,
  merge_conflict: 409,
  name_taken: 409,
  path_not_found: 409,
  test_failed: 409,
  webhook_disabled: 409,
  wrong_offset: 409,
  staged_edit_expired: 410,
  version_expired: 410,
  precondition_failed: 412,
  body_too_large: 413,
  file_too_large: 413,
  patch_too_costly: 413,
  quota_exceeded: 413,
  too_many_files: 413,
  too_many_operations: 413,
  too_much_memory: 413,
  unsupported_media_type: 415,
  range_not_satisfiable: 416,
  digest_mismatch: 422,
  file_expires: 422,
  idempotency_key_reused: 422,
  invalid_expiry: 422,
  invalid_key: 422,
  invalid_link: 422,
  invalid_meta: 422,
  invalid_name: 422,
  invalid_rules: 422,
  invalid_webhook: 422,
  outside_filter: 422,
  rule_violated: 422,
  too_many_links: 422,
  too_many_tags: 422,
  too_many_webhooks: 422,
  unknown_file: 422,
  unreadable_image: 422,
  unused_part: 422,
  not_applied: 424,
  precondition_required: 428,
  rate_limited: 429,
  headers_too_large: 431,
  internal_error: 500,
  unavailable: 503,
  storage_full: 507,
} as const

export type ProblemCode = keyof typeof STATUS_OF

export interface ProblemOptions {
  /** A JSON Pointer to the part of the input that is at fault. */
  pointer?: string
  /** Further members of the problem document. */
  members?: Record<string, unknown>
  headers?: Record<string, string>
  cause?: unknown
}

/** A refusal that the client is meant to read. `detail` says how to mend it. */
export class Problem extends Error {
  readonly status: number

  constructor(
    readonly code: ProblemCode,
    readonly detail: string,
    readonly options: ProblemOptions = {},
  ) {
    // A patch can make one for every operation, and only the server's own faults are logged with their stack.
    const frames = Error.stackTraceLimit
    if (STATUS_OF[code] < 500) Error.stackTraceLimit = 0
    super(detail, 'cause' in options ? { cause: options.cause } : undefined)
    Error.stackTraceLimit = frames
    this.status = STATUS_OF[code]
  }

  at(pointer: string): Problem {
    return new Problem(this.code, this.detail, { ...this.options, pointer })
  }
}

/** A user's text, quoted and short enough for a message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 120 ? `${text.slice(0, 120)}…` : text)
}
