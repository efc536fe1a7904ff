import { type Static, type TProperties, Type } from '@sinclair/typebox'
import { AnyJson, Bytes, count, Meta, oneOf, optional, Thumbnails, text, url } from './common.js'

const linkMembers = {
  file: text("The file's id."),
  name: text("A relative path, unique in its collection: the link's identity."),
  meta: Meta,
}

export const LinkSchema = Type.Object(linkMembers, { title: 'Link' })

export const LinkViewSchema = Type.Object(
  {
    ...linkMembers,
    details: optional(
      Type.Object(
        {
          size: count('In bytes.'),
          type: Type.String(),
          sha256: Type.String(),
          url: url('Downloads the bytes.'),
          thumbnails: Thumbnails,
        },
        { description: 'With `expand=file`. Dropped on input.' },
      ),
    ),
    '@id': optional(url("The file's URL, in JSON-LD.")),
    '@context': optional(Meta),
  },
  { title: 'LinkView' },
)
export type LinkViewJson = Static<typeof LinkViewSchema>

export const TreeEntrySchema = Type.Union(
  [
    Type.Object({ kind: oneOf(['folder']), name: text('Its whole path, to give as `prefix`.') }),
    Type.Object({ kind: oneOf(['link']), ...linkMembers, details: LinkViewSchema.properties.details }),
  ],
  { title: 'TreeEntry' },
)
export type TreeEntryJson = Static<typeof TreeEntrySchema>

const FileReference = text(
  "A file's id or URL; `part:<field>` for bytes in this request; or `sha256:<hex>` for bytes that the server has.",
)

export const LinkInputSchema = Type.Union(
  [
    FileReference,
    Type.Object({
      file: optional(FileReference),
      '@id': optional(text('Stands for `file`.')),
      name: optional(text("Left out, it is the file's name, made valid and free.")),
      meta: optional(Meta),
    }),
  ],
  { title: 'LinkInput' },
)
export type LinkInputJson = Static<typeof LinkInputSchema>

const OperationSchema = Type.Object(
  {
    op: oneOf(['add', 'remove', 'replace', 'move', 'copy', 'test']),
    path: optional(text('A JSON Pointer. Its first token is an index, `-`, `name=<name>` or `file=<id>`.')),
    from: optional(text('For `move` and `copy`.')),
    value: optional(
      Type.Unsafe<unknown>({ anyOf: [LinkInputSchema, AnyJson], description: 'For `add`, `replace` and `test`.' }),
    ),
  },
  { title: 'Operation' },
)
export type OperationJson = Static<typeof OperationSchema>

export const PatchSchema = Type.Array(OperationSchema, { title: 'Patch' })

/** A multipart body whose part `name` holds JSON. */
export function partsWith(name: string, example: unknown) {
  return Type.Object(
    {
      [name]: text('The JSON, as a field or a file.', { examples: [JSON.stringify(example)] }),
      new: optional(Type.String({ format: 'binary', description: 'Bytes, under any field name, for `part:<field>`.' })),
    },
    { additionalProperties: Bytes },
  )
}

/** A query that also takes `prefix=` and `meta.<key>=`. */
export function withFilter<T extends TProperties>(properties: T) {
  const prefix = text(
    'Only links under this path, by whole segments. `meta.<key>=<value>` filters by a member of `meta`.',
  )
  return Type.Object({ prefix: optional(prefix), ...properties }, { patternProperties: { '^meta\\..': Type.String() } })
}

/** The bytes of the upload example, "hello". */
export const EXAMPLE_FILE = 'sha256:2cf24dba5fb0a30e26e83b2ac5b9e29e1b161e5c1fa7425e73043362938b9824'
