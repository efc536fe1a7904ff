import type { Json } from '../../common/json.js'
import type { Upload } from '../../files/intake.js'
import type { Call } from '../route.js'

/** What a queued job holds. A job may outlive an upgrade, so this can only be extended. */
export interface JobPayload {
  requests: Json[]
  uploads: readonly Upload[]
  headers: Call['headers']
  base: string
  origin: string
}
