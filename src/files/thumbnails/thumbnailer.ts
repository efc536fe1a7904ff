import type { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { newId } from '../../common/ids.js'
import { Line } from '../../common/line.js'
import { Problem } from '../../common/problems.js'
import type { Db } from '../../db/connection.js'
import type { Settings } from '../../server/settings.js'
import type { Storage } from '../../storage/storage.js'
import { claimBytes, releaseClaim } from '../claims.js'
import type { FileRecord } from '../records.js'
import { loadRenderer, type Render, unreadable } from './render.js'
import { THUMBNAIL_SIZES, type ThumbnailSize } from './sizes.js'
import { beginMaking, endMaking, findOutcome, type Outcome, storedName, type ThumbnailKey } from './store.js'

const POLL_MS = 100
/** Beyond the time for decoding, for reading the image and storing the result. */
const STORAGE_SECONDS = 10

type Source = Pick<FileRecord, 'sha256' | 'size'>

const busy = (): Problem => new Problem('unavailable', 'Many thumbnails are being made. Try again shortly.')

/** Makes each thumbnail at its first request: once however many ask, on however many instances, and a few at a time. */
export class Thumbnailer {
  private readonly underWay = new Map<string, Promise<Outcome>>()
  private readonly line: Line

  private constructor(
    private readonly db: Db,
    private readonly storage: Storage,
    private readonly settings: Settings,
    private readonly render: Render,
  ) {
    this.line = new Line(settings.thumbnails.atOnce)
  }

  /** Undefined where there can be none. */
  static async open(db: Db, storage: Storage, settings: Settings): Promise<Thumbnailer | undefined> {
    const render = settings.thumbnails.atOnce ? await loadRenderer(settings.thumbnails) : undefined
    return render && new Thumbnailer(db, storage, settings, render)
  }

  async read(file: Source, size: ThumbnailSize): Promise<{ stream: Readable; bytes: number }> {
    const key = { sha256: file.sha256, size }
    const { sourceBytes } = this.settings.thumbnails
    if (file.size > sourceBytes) throw unreadable(`it has more than ${sourceBytes} bytes (SHEAF_MAX_IMAGE_BYTES)`)
    for (const isRetry of [false, true]) {
      const { bytes, failure } = (await findOutcome(this.db, key)) ?? (await this.madeOnce(key))
      if (failure !== null) throw new Problem('unreadable_image', failure)
      const stream = await this.storage.derived.read(storedName(key))
      if (stream) return { stream, bytes: bytes as number }
      // Storage was moved without its thumbnails.
      if (!isRetry) await endMaking(this.db, key)
    }
    throw new Problem('unavailable', 'Storage does not keep the thumbnail. Try again shortly.')
  }

  private madeOnce(key: ThumbnailKey): Promise<Outcome> {
    const name = storedName(key)
    const making = this.underWay.get(name) ?? this.inTurn(key).finally(() => this.underWay.delete(name))
    this.underWay.set(name, making)
    return making
  }

  private async inTurn(key: ThumbnailKey): Promise<Outcome> {
    const { thumbnails, stallSeconds } = this.settings
    for (const deadline = Date.now() + stallSeconds * 1000; Date.now() < deadline; await sleep(POLL_MS)) {
      const leave = await this.line.enter(deadline - Date.now())
      if (!leave) break
      try {
        const isMine = await beginMaking(this.db, key, thumbnails.seconds + STORAGE_SECONDS)
        const outcome = await (isMine ? this.make(key) : findOutcome(this.db, key))
        if (outcome) return outcome
      } finally {
        leave()
      }
    }
    throw busy()
  }

  /** Under a claim, whose end has clean-up look at the bytes again: their file may be deleted meanwhile. */
  private async make(key: ThumbnailKey): Promise<Outcome> {
    const { db, storage, settings } = this
    const claim = newId()
    let outcome: Outcome | undefined
    try {
      await claimBytes(db, claim, [key.sha256], settings.retention.uploads)
      const source = await storage.read(key.sha256)
      if (!source) throw new Problem('unavailable', "Storage does not have the file's bytes.")
      const thumbnail = await this.render(
        Buffer.concat(await source.toArray()),
        THUMBNAIL_SIZES[key.size as ThumbnailSize],
      )
      await storage.derived.write(storedName(key), thumbnail)
      outcome = { bytes: thumbnail.length, failure: null }
    } catch (error) {
      if (!(error instanceof Problem && error.code === 'unreadable_image')) throw error
      outcome = { bytes: null, failure: error.detail }
    } finally {
      await endMaking(db, key, outcome)
      await releaseClaim(db, claim)
    }
    return outcome
  }
}
