import { Problem, quote } from '../../common/problems.js'

// Upload widgets cut a large file into pieces, and say so in fields or headers of their own. These are the names of
// Dropzone, Plupload, Resumable.js, flow.js, Fine Uploader, ng-file-upload, Kendo, Syncfusion and their like.
const PREFIX = '(?:dz|resumable|flow|qq|uploader|upload|x|xupload|xfile)?'
const INDEX = new RegExp(`^(?:${PREFIX}(?:chunk(?:index|number|no|offset|byteoffset)|currentchunk)|qqpartindex)$`)
const COUNT = new RegExp(`^(?:${PREFIX}(?:totalchunk(?:s|count)?|chunks?(?:count|total))|qqtotalparts)$`)
const SIZE = new RegExp(`^${PREFIX}total(?:file)?size$`)

/** `dzChunkIndex`, `chunk-index` and `_chunk_index` are spelt alike. */
export const plainName = (name: string): string => name.toLowerCase().replace(/[^a-z0-9]/g, '')

export function onlyAPiece(sign: string): Problem {
  const detail = `${sign} says that this is not the whole file, and this route does not join pieces. Send it in one request, or in pieces with a tus client at /uploads. Nothing was saved.`
  return new Problem('partial_upload', detail)
}

/** Refuses what these names and values mark as one piece of several. `size` is that of the files received, if known. */
export function refusePiece(entries: readonly (readonly [name: string, value: string])[], size?: number): void {
  const numbers = entries.filter(([, value]) => /^\d+$/.test(value))
  const find = (pattern: RegExp) => numbers.find(([name]) => pattern.test(plainName(name)))
  // These two words are too common to count unless they come together.
  const count = find(COUNT) ?? (find(/^chunk$/) && find(/^chunks$/))
  const [index, total] = [find(INDEX), find(SIZE)]
  const isPiece = count ? Number(count[1]) > 1 : index && (!total || Number(total[1]) !== size)
  if (isPiece) throw onlyAPiece(quote((count ?? index ?? []).join('=')))
}
