import { areAlike, essenceOf, FAMILIES, UNKNOWN_TYPE } from '../common/media-types.js'
import { quote } from '../common/problems.js'
import { admitsType } from '../patch/rules/rules.js'
import { typeFromName } from './describe.js'
import type { Signature } from './signature.js'

// Whether a file is of a type that a rule names. A signature often tells only the container, so the declared type says
// which of the container's formats it is.

const OFFICE = /^application\/vnd\.(openxmlformats-officedocument\.|ms-(word|excel|powerpoint)\..*macroenabled)/
/** Media that are written as text. Any other has bytes that no text has. */
const TEXT_MEDIA = /\+xml$|mpegurl$|^image\/(x-portable-|x-x[bp]|vnd\.dxf)/
/** The library knows these by how they usually begin, which they need not. */
const LOOSELY_SIGNED = /^(text\/|application\/(xml|postscript|eps|x-tar|pgp-encrypted|x-ms-regedit)$)/

async function hasSignature(type: string): Promise<boolean> {
  const { supportedMimeTypes } = await import('file-type')
  return !LOOSELY_SIGNED.test(type) && (supportedMimeTypes.has(type) || FAMILIES.some((family) => family.test(type)))
}

/** Whether bytes with this signature can be of this type. */
async function canBe(type: string, { type: found, isBinary, isZip, isOffice }: Signature): Promise<boolean> {
  const isMedia = /^(image|audio|video)\//.test(type) && !TEXT_MEDIA.test(type)
  if (!found) return !(await hasSignature(type)) && (isBinary || !isMedia)
  const marked = essenceOf(found)
  if (areAlike(type, marked)) return true
  if (type === 'application/zip') return isZip
  // Word saves RTF as .doc.
  if (type === 'application/msword') return marked === 'application/rtf'
  if (marked !== 'application/zip') return false
  return OFFICE.test(type)
    ? isOffice
    : type.startsWith('application/') && /(\+zip$|\/vnd\.|iwork)/.test(type) && !(await hasSignature(type))
}

/** Why a rule with these `types` does not admit the file, as the end of a sentence. */
export async function typeFault(
  types: readonly string[],
  file: { name: string; type: string },
  signature: Signature,
): Promise<string | undefined> {
  const isAdmitted = (type: string): boolean => types.some((pattern) => admitsType(essenceOf(pattern), type))
  if (types.includes('*/*')) return undefined
  const named = essenceOf(typeFromName(file.name) ?? UNKNOWN_TYPE)
  const given = essenceOf(file.type)
  // With Excel installed, Windows declares a CSV so.
  const declared = given === 'application/vnd.ms-excel' && named === 'text/csv' && !signature.type ? named : given
  const isTrue = await canBe(declared, signature)
  if (isTrue && isAdmitted(declared)) return undefined
  // It is served as declared, so a wrong declaration must itself do no harm.
  if (signature.type && (isTrue || isAdmitted(declared) || declared === UNKNOWN_TYPE))
    for (const type of [essenceOf(signature.type), named])
      if (isAdmitted(type) && (await canBe(type, signature))) return undefined
  const found = signature.type ? `its bytes are ${signature.type}` : 'its bytes are not'
  return `${isTrue ? `is ${declared}` : `is declared ${quote(declared)}, but ${found}`}, and this collection takes ${types.join(', ')}`
}
