import type { Label } from '../batches/batch.js'
import { isObject, type Json } from '../patch/json.js'
import { byName, type FileIdOfUrl, type Operation, parseOperation } from '../patch/operation.js'
import { mapPaced } from '../patch/pace.js'
import { namePointer } from '../patch/pointer.js'

/** A request to change a collection's links, in the one form that `commit` takes. */
export interface Edit {
  operations: Operation[]
  /** One for each operation. */
  labels: Label[]
  /** Where in the request the part `within` of an operation came from. */
  pointer(index: number, within: string): string | undefined
}

const asText = (value: Json | undefined): string | undefined => (typeof value === 'string' ? value : undefined)

function labelOf(input: Json): Label {
  if (!isObject(input)) return {}
  const { op, path, from } = input
  return {
    op: asText(op),
    path: op === 'add' && path === undefined ? '/-' : asText(path),
    from: op === 'move' || op === 'copy' ? asText(from) : undefined,
  }
}

export async function patchEdit(patch: readonly Json[], fileIdOf: FileIdOfUrl): Promise<Edit> {
  return {
    operations: await mapPaced(patch, (input) => parseOperation(input, fileIdOf)),
    labels: await mapPaced(patch, labelOf),
    pointer: (index, within) => `/${index}${within}`,
  }
}

export function unlinkEdit(names: readonly string[]): Edit {
  return {
    operations: names.map((name) => ({ op: 'remove', path: byName(name) })),
    labels: names.map((name) => ({ op: 'remove', path: namePointer(name) })),
    pointer: () => undefined,
  }
}
