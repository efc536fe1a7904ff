import { isBinary } from '../../common/decode.js'
import type { Json } from '../../common/json.js'
import { Problem, quote } from '../../common/problems.js'
import type { Intake, Upload } from '../../files/intake.js'
import type { Limits } from '../../server/settings.js'
import { type Field, isOption, refuseStrayEdit } from './field-rules.js'
import { checkHeaders, partContent, wholeFileCheck } from './header-rules.js'
import { type JsonRoom, readJson } from './json.js'
import { fileNameIn, parameterText, parseParameters } from './parameters.js'
import { eachPart, malformed, type Part } from './parts.js'
import { type Peeked, peek } from './peek.js'

/** Room for a form's text fields and untouched file inputs, which are not files. */
const OTHER_PARTS = 1000
/** So much of a part tells a field from a file, and is kept of a field. */
const HEAD_BYTES = 4096
/** JSON with no filename is a field up to this much in all, and past it a file. */
const JSON_FIELD_BYTES = 1024 * 1024

export interface FormOptions extends JsonRoom {
  intake: Intake
  limits: Limits
  /** With this, that part is the JSON body and every other part is a file. */
  jsonPart?: string
  /** The URL gives this name to the one file. */
  fileName?: string
  /** A file could be a patch that was sent with the wrong method. */
  editsLinks?: boolean
}

export interface Form {
  body: Json | undefined
  uploads: Upload[]
  fields: Field[]
}

interface NamedPart extends Part {
  /** Its place among all parts. */
  place: number
  field: string
  filename: string | undefined
  /** In lower case, without parameters. */
  type: string
  charset: string | undefined
}

async function skip(chunks: Part['chunks']): Promise<void> {
  for await (const _ of chunks);
}

/** Decides what each part is: the JSON body, a field, a file, more parts, or an untouched file input. */
class FormReader {
  private readonly uploads: Upload[] = []
  private readonly fields: Field[] = []
  private readonly bodies: Json[] = []
  /** Fields beside a file. With no file beside them, they are what was to be uploaded. */
  private readonly jsonFields: NamedPart[] = []
  private jsonFieldRoom = JSON_FIELD_BYTES
  private parts = 0
  private files = 0

  constructor(private readonly options: FormOptions) {}

  async read(source: Part['chunks'], contentType: string): Promise<Form> {
    await this.readParts(source, contentType)
    const { jsonPart } = this.options
    if (jsonPart !== undefined && !this.bodies.length)
      throw new Problem('invalid_multipart', `The JSON goes in a part named ${quote(jsonPart)}, and there is none.`)
    const areFiles = !this.files
    for (const part of areFiles ? this.jsonFields : []) await this.store(part)
    const fields = this.fields.filter((_, place) => !this.uploads[place])
    return { body: this.bodies[0], uploads: this.uploads.filter(Boolean), fields }
  }

  private readParts(source: Part['chunks'], contentType: string, outer?: NamedPart): Promise<void> {
    const nameCharset = parseParameters(contentType).parameters.get('charset')
    return eachPart(source, contentType, ({ headers, chunks }) => {
      const place = this.parts++
      if (place > this.options.limits.files + OTHER_PARTS) throw this.tooMany()
      checkHeaders(headers)
      if (headers['max-days'] ?? headers['max-downloads'])
        throw malformed('Max-Days and Max-Downloads go on the request, not on a part')
      const disposition = parseParameters(headers['content-disposition'])
      const { value: type, parameters } = parseParameters(headers['content-type'])
      const part = {
        place,
        headers,
        chunks: partContent(chunks, headers),
        field: outer?.field ?? parameterText(disposition, 'name', nameCharset) ?? '',
        filename: fileNameIn(disposition, nameCharset),
        type,
        charset: parameters.get('charset'),
      }
      // RFC 2388, and curl's -F f=@a,b: several files under one field.
      const isNest = type === 'multipart/mixed' && part.filename === undefined
      if (isNest && outer) throw malformed('its parts nest more than once')
      if (isNest) return () => this.readParts(part.chunks, headers['content-type'] as string, part)
      return () => (part.field === this.options.jsonPart ? this.readBody(part) : this.readOther(part, !outer))
    })
  }

  private async readBody({ field, chunks, charset }: NamedPart): Promise<void> {
    if (this.bodies.push(null) > 1) throw new Problem('invalid_multipart', `Send only one part named ${quote(field)}.`)
    this.bodies[0] = await readJson(chunks, this.options, charset)
  }

  private async readOther(part: NamedPart, isTopLevel: boolean): Promise<void> {
    const { field, filename, type } = part
    const { jsonPart, editsLinks } = this.options
    const isJson = /^application\/(.+\+)?json$/.test(type)
    // A browser can give a field a type only by making it a Blob, which it then calls "blob".
    const isUnnamed = filename === undefined || (filename === 'blob' && isJson && /meta(data)?$/i.test(field))
    const mayBeField = isTopLevel && jsonPart === undefined && field !== '' && isUnnamed
    const mayBeEdit = editsLinks && jsonPart === undefined && /^(patch|links)$/.test(field)
    if (filename && !mayBeField && !mayBeEdit) return this.store(part)

    const peeked = await peek(part.chunks, mayBeField && isJson ? Math.max(this.jsonFieldRoom, HEAD_BYTES) : HEAD_BYTES)
    const { head, chunks } = peeked
    const start = head.toString('utf8', 0, HEAD_BYTES)
    if (mayBeEdit) refuseStrayEdit(field, start, filename !== undefined)
    if (!filename && !head.length) return
    if (!mayBeField || !(isOption(field) || (isJson ? this.keepsJson(peeked) : isText(part, head))))
      return this.store({ ...part, chunks })
    this.fields[part.place] = [field, start]
    if (isJson && !isOption(field)) this.jsonFields.push({ ...part, chunks })
    else await skip(chunks)
  }

  private keepsJson({ head, isWhole }: Peeked): boolean {
    if (!isWhole || head.length > this.jsonFieldRoom) return false
    this.jsonFieldRoom -= head.length
    return true
  }

  private async store({ place, headers, chunks, field, filename }: NamedPart): Promise<void> {
    const { intake, limits, fileName, editsLinks, jsonPart } = this.options
    if (++this.files > limits.files) throw this.tooMany()
    if (this.files > 1 && fileName !== undefined)
      throw new Problem(
        'invalid_multipart',
        'The URL names one file, and the form has several. Send them to POST /files, with no name.',
      )
    const checkWhole = wholeFileCheck(headers)
    const name = fileName ?? (filename || field || 'file')
    // RFC 7578 makes text of a part with no type.
    const upload = await intake.receive(chunks, {
      field,
      name,
      type: headers['content-type'],
      mayBeText: !headers['content-type'],
      keepsHead: editsLinks || jsonPart !== undefined,
    })
    checkWhole(upload.size)
    this.uploads[place] = upload
  }

  private tooMany(): Problem {
    const detail = `A request holds at most ${this.options.limits.files} files. Send the rest in another.`
    return new Problem('too_many_files', detail)
  }
}

function isText({ type, charset = '' }: NamedPart, head: Buffer): boolean {
  if (type !== '' && type !== 'text/plain') return false
  return (
    /^utf-16/i.test(charset) || !(isBinary(head.subarray(0, HEAD_BYTES)) || head.toString('latin1', 0, 5) === '%PDF-')
  )
}

export function readMultipart(source: Part['chunks'], contentType: string, options: FormOptions): Promise<Form> {
  return new FormReader(options).read(source, contentType)
}
