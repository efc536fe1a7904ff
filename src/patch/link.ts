import { fitsInBytes, isObject, isStorable, type Json, type JsonObject, roughSize } from '../common/json.js'
import { Problem, type ProblemCode, quote } from '../common/problems.js'
import { nameFault } from './names.js'

export type Link = { file: string; name: string; meta: JsonObject }

export interface LinkLimits {
  metaBytes: number
  metaDepth: number
  nameBytes: number
}

/** What is wrong, and where inside the link. */
export interface Fault {
  code: ProblemCode
  detail: string
  path: string[]
}

export const MEMBERS_HINT = 'A link has the members "file", "name" and "meta"; put anything else inside "meta".'

function findUnstorable(value: Json, path: string[], faults: Fault[]): void {
  const refuse = (detail: string): void => void faults.push({ code: 'invalid_meta', detail, path: [...path] })
  if (typeof value === 'string') {
    if (!isStorable(value)) refuse('"meta" cannot hold a NUL character or a lone surrogate.')
  } else if (typeof value === 'number') {
    if (Math.abs(value) > Number.MAX_SAFE_INTEGER) refuse('"meta" cannot hold a number past 2^53; send it as a string.')
  } else if (typeof value === 'object' && value !== null) {
    for (const [key, item] of Object.entries(value)) {
      path.push(key)
      findUnstorable(key, path, faults)
      findUnstorable(item, path, faults)
      path.pop()
    }
  }
}

const ofWholeMeta = (detail: string): Fault => ({ code: 'invalid_meta', detail, path: ['meta'] })

export function depthFault(
  meta: Json,
  { metaDepth }: LinkLimits,
  size = roughSize(meta, metaDepth),
): Fault | undefined {
  return Number.isFinite(size) ? undefined : ofWholeMeta(`"meta" nests more than ${metaDepth} levels deep.`)
}

export function metaFaults(meta: Json, limits: LinkLimits): Fault[] {
  const { metaBytes, metaDepth } = limits
  if (!isObject(meta)) return [ofWholeMeta('"meta" must be a JSON object.')]
  const size = roughSize(meta, metaDepth)
  const tooDeep = depthFault(meta, limits, size)
  if (tooDeep) return [tooDeep]
  if (size > metaBytes || !fitsInBytes(JSON.stringify(meta), metaBytes))
    return [ofWholeMeta(`"meta" is larger than ${metaBytes} bytes as JSON.`)]
  const faults: Fault[] = []
  findUnstorable(meta, ['meta'], faults)
  return faults
}

/** Everything that keeps `value` from being a link, but for whether its file exists and its name is free. */
export function linkFaults(value: Json, limits: LinkLimits): Fault[] {
  if (!isObject(value))
    return [{ code: 'invalid_link', detail: 'A link is an object with a "file", or a file reference.', path: [] }]
  const faults: Fault[] = []
  const { file, name, meta } = value
  for (const key of Object.keys(value))
    if (key !== 'file' && key !== 'name' && key !== 'meta')
      faults.push({ code: 'invalid_link', detail: `Unknown member ${quote(key)}. ${MEMBERS_HINT}`, path: [key] })
  if (typeof file !== 'string')
    faults.push({ code: 'invalid_link', detail: 'A link needs a "file", as a string.', path: ['file'] })
  const badName = typeof name === 'string' ? nameFault(name, limits.nameBytes) : 'must be a string'
  if (badName) {
    const subject = typeof name === 'string' ? `The name ${quote(name)}` : '"name"'
    faults.push({ code: 'invalid_name', detail: `${subject} ${badName}.`, path: ['name'] })
  }
  return meta === undefined ? faults : faults.concat(metaFaults(meta, limits))
}

export function checkLinkName(name: string, maxBytes: number): string {
  const fault = nameFault(name, maxBytes)
  if (fault) throw new Problem('invalid_name', `The name ${quote(name)} ${fault}.`)
  return name
}
