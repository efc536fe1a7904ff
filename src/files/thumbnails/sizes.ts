import { essenceOf } from '../../common/media-types.js'

/** Pixels on the longer side. */
export const THUMBNAIL_SIZES = { small: 160, medium: 480, large: 1600 } as const
export type ThumbnailSize = keyof typeof THUMBNAIL_SIZES

const DECODED = /^image\/(jpeg|a?png|webp|gif|avif|tiff)$/

export const isDecoded = (type: string): boolean => DECODED.test(essenceOf(type))

/** A thumbnail would show a file without using up one of its downloads. */
export const mayHaveThumbnails = (file: { type: string; remainingDownloads: number | null }): boolean =>
  file.remainingDownloads === null && isDecoded(file.type)
