import { Problem } from '../../common/problems.js'
import { SIGNATURE_BYTES, typeFromBytes } from '../describe.js'
import { isDecoded } from './sizes.js'

export interface RenderLimits {
  pixels: number
  seconds: number
}

/** Fails with `unreadable_image` where another try would fail too. */
export type Render = (image: Buffer, side: number) => Promise<Buffer>

const LOADERS = ['Jpeg', 'Png', 'Webp', 'Nsgif', 'Heif', 'Tiff'].map((format) => `VipsForeignLoad${format}Buffer`)

export const unreadable = (reason: string): Problem =>
  new Problem('unreadable_image', `This file has no thumbnail: ${reason}.`)

function failureOf(error: unknown, { pixels, seconds }: RenderLimits): Problem {
  const { message } = error as Error
  if (/out of memory|allocat/i.test(message))
    return new Problem('unavailable', 'There was no memory for the thumbnail. Try again shortly.')
  if (/pixel limit/.test(message)) return unreadable(`it has more than ${pixels} pixels (SHEAF_MAX_IMAGE_PIXELS)`)
  if (/^timeout/.test(message)) return unreadable(`making one took more than ${seconds} s (SHEAF_THUMBNAIL_SECONDS)`)
  return unreadable('the image is broken, or of a kind that cannot be read')
}

/** Undefined where the image library is not installed, or does not run. */
export async function loadRenderer(limits: RenderLimits): Promise<Render | undefined> {
  const sharp = (await import('sharp').catch(() => undefined))?.default
  if (!sharp) return undefined
  // The library goes by the bytes, and would otherwise decode SVG under any name.
  sharp.block({ operation: ['VipsForeignLoad'] })
  sharp.unblock({ operation: LOADERS })
  sharp.cache(false)
  sharp.concurrency(1)
  return async (image, side) => {
    if (!isDecoded((await typeFromBytes(image.subarray(0, SIGNATURE_BYTES))) ?? ''))
      throw unreadable('its bytes are not JPEG, PNG, WebP, GIF, AVIF or TIFF')
    // Cameras write files that draw warnings, and are whole.
    return sharp(image, { limitInputPixels: limits.pixels, failOn: 'error' })
      .timeout({ seconds: limits.seconds })
      .autoOrient()
      .resize(side, side, { fit: 'inside', withoutEnlargement: true })
      .toColourspace('srgb')
      .webp({ quality: 75 })
      .toBuffer()
      .catch((error) => Promise.reject(failureOf(error, limits)))
  }
}
