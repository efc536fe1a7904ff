import { type Static, Type } from '@sinclair/typebox'
import { Bytes, count, flag, nullable, optional, pageQuery, Thumbnails, text, time, url } from './common.js'
import { SHA256_PATTERN } from './patterns.js'

export const FileSchema = Type.Object(
  {
    id: text('128 random bits, URL-safe.'),
    name: Type.String(),
    type: text('The media type.'),
    size: count('In bytes.'),
    sha256: text('In hexadecimal.'),
    createdAt: time('When it was uploaded.'),
    private: flag('Downloads need a key, or the signed `url`.'),
    temporary: flag('It is collected once neither a link nor history names it.'),
    expiresAt: nullable(time('When it will be deleted.')),
    remainingDownloads: nullable(count('It is deleted after this many more.')),
    thumbnails: Thumbnails,
    url: url('Downloads the bytes, without a key.'),
    deleteUrl: optional(url('Deletes the file and its links, without a key. Shown to its uploader and to admins.')),
  },
  { title: 'File' },
)
export type FileJson = Static<typeof FileSchema>

export const FileChangesSchema = Type.Object(
  {
    name: optional(Type.String()),
    private: optional(Type.Boolean()),
    temporary: optional(Type.Boolean()),
    expiresAt: optional(nullable(time('A linked file cannot have one. Null takes it away.'))),
  },
  { title: 'FileChanges', additionalProperties: false },
)
export type FileChangesJson = Static<typeof FileChangesSchema>

export const FileParams = Type.Object({ id: text("The file's id.") })

export const FileListQuery = Type.Object({
  q: optional(text('Part of the name, in any case.')),
  type: optional(text('A media type, or a family such as `image/*`.')),
  sha256: optional(text('In hexadecimal.', { pattern: SHA256_PATTERN })),
  linked: optional(flag('Whether any collection links it.')),
  collection: optional(text('Linked in this collection.')),
  ...pageQuery,
})
export type FileListQueryJson = Static<typeof FileListQuery>

export const uploadQuery = {
  private: optional(flag('Whether downloading new files needs a key or a signed URL.')),
  temporary: optional(
    flag('Whether new files are collected once unused. True by default only inside a collection write.'),
  ),
}

export const FileParts = Type.Object({ files: Type.Array(Bytes, { description: 'Any field names will do.' }) })

export const uploadHeaders = {
  'Max-Days': optional(Type.Integer({ minimum: 1, description: 'The files expire after this many days.' })),
  'Max-Downloads': optional(Type.Integer({ minimum: 1, description: 'The files expire after this many downloads.' })),
  'Content-Digest': optional(text('RFC 9530, with sha-256 or sha-512, of the whole body. 422 on a mismatch.')),
}

export const FileLinkSchema = Type.Object(
  { collection: text("The collection's id."), name: text("The link's name.") },
  { title: 'FileLink' },
)
export type FileLinkJson = Static<typeof FileLinkSchema>
