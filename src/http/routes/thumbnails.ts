import { Type } from '@sinclair/typebox'
import { Problem } from '../../common/problems.js'
import { mayHaveThumbnails, THUMBNAIL_SIZES, type ThumbnailSize } from '../../files/thumbnails/sizes.js'
import { checkPreconditions } from '../input/preconditions.js'
import { cachingOf } from '../output/download.js'
import { route } from '../route.js'
import { Bytes, text } from '../schemas/common.js'
import { FileParams } from '../schemas/file.js'
import { downloadable, SignatureQuery } from './downloads.js'

const none = (reason: string): Problem => new Problem('thumbnail_not_found', reason)

export const thumbnailRoutes = [
  route({
    method: 'GET',
    url: '/files/:id/thumbnail/:size.webp',
    operationId: 'getThumbnail',
    tag: 'Files',
    summary: "Download a picture's thumbnail",
    description: 'It is made at the first request. Access is that of the bytes.',
    access: 'optional',
    params: Type.Object({
      ...FileParams.properties,
      size: text('`small`, `medium` or `large`.', { examples: ['small'] }),
    }),
    query: SignatureQuery,
    responses: {
      200: { description: 'The thumbnail.', content: { 'image/webp': Bytes } },
      304: { description: 'Not changed.' },
    },
    problems: [412, 422],
    async read(call) {
      const { thumbnailer, settings } = call.resources
      const size = call.params.size as ThumbnailSize
      const file = await downloadable(call)
      if (!Object.hasOwn(THUMBNAIL_SIZES, size)) throw none('The sizes are small, medium and large.')
      if (!thumbnailer)
        throw none('This server makes no thumbnails: they are turned off, or the package "sharp" is missing.')
      if (!mayHaveThumbnails(file))
        throw none(
          'Only JPEG, PNG, WebP, GIF, AVIF and TIFF files have thumbnails, and none whose downloads are counted.',
        )
      const tag = `${file.sha256}.${size}`
      const validators = { etag: `"${tag}"`, 'cache-control': cachingOf(file, settings) }
      if (checkPreconditions(call, { subject: 'the thumbnail', tags: [tag], cacheTag: tag }))
        return { status: 304, headers: validators }
      const { stream, bytes } = await thumbnailer.read(file, size)
      const headers = { ...validators, 'content-type': 'image/webp', 'content-length': String(bytes) }
      if (call.method !== 'HEAD') return { status: 200, headers, stream }
      stream.destroy()
      return { status: 200, headers }
    },
  }),
]
