import { existsSync, readFileSync } from 'node:fs'
import { dirname, join, relative, sep } from 'node:path'
import ignore, { type Ignore } from 'ignore'
import { decodeStrictly, markedCharset } from '../../common/decode.js'
import { nameKey } from '../../patch/names.js'
import type { Matcher } from '../names.js'
import { SyncError, type SyncOptions } from '../types.js'
import { statOf } from './disk.js'

/** A shell completes a path as `./folder`, which means the one at the top. */
const rulesOf = (patterns: string[]): Ignore =>
  ignore({ ignorecase: false, allowRelativePaths: true }).add(
    patterns.map((pattern) => nameKey(pattern).replace(/^(!?)(\.\/+)+/, '$1/')),
  )

function patternsIn(path: string): string[] {
  const bytes = readFileSync(path)
  try {
    return decodeStrictly(bytes, markedCharset(bytes) ?? 'utf-8').split(/\r\n?|\n/)
  } catch {
    throw new SyncError('refused', `${path} is neither UTF-8 nor UTF-16, so its patterns cannot be read.`)
  }
}

const patternsIfThere = (path: string): string[] =>
  existsSync(path) && !statOf(path)?.isDirectory() ? patternsIn(path) : []

/** True or false where the rules speak of the name. */
type Verdict = (name: string) => boolean | undefined

const verdictOf =
  (rules: Ignore, before = '', skipped = 0): Verdict =>
  (name) => {
    const { ignored, unignored } = rules.test(before + name.slice(skipped))
    return ignored || (unignored ? false : undefined)
  }

export function gitRootOf(folder: string): string | undefined {
  if (existsSync(join(folder, '.git'))) return folder
  return dirname(folder) === folder ? undefined : gitRootOf(dirname(folder))
}

/** Git's rules from above the folder, nearest first. Those that ignore the folder itself are passed over: it was asked for. */
function gitRulesAbove(root: string): Verdict[] {
  const top = gitRootOf(root)
  if (!top) return []
  const files: [folder: string, file: string][] = []
  for (let folder = root; folder !== top; folder = dirname(folder)) files.push([dirname(folder), '.gitignore'])
  files.push([top, '.git/info/exclude'])
  return files.flatMap(([folder, file]) => {
    const rules = rulesOf(patternsIfThere(join(folder, file)))
    const before = folder === root ? '' : `${nameKey(relative(folder, root).replaceAll(sep, '/'))}/`
    return before && rules.ignores(before) ? [] : verdictOf(rules, before)
  })
}

/**
 * The patterns of the command line decide first, and then the nearest ignore file, as in git. None is read through a
 * symlinked folder.
 */
export function matcherFor(root: string, options: Pick<SyncOptions, 'exclude' | 'excludeFrom' | 'gitignore'>): Matcher {
  const { exclude = [], excludeFrom = [], gitignore } = options
  const given = [...(gitignore ? ['.git'] : []), ...excludeFrom.flatMap(patternsIn), ...exclude]
  const first = given.length ? verdictOf(rulesOf(given)) : undefined
  const fileNames = gitignore ? ['.gitignore', '.sheafignore'] : ['.sheafignore']
  const folders = new Map<string, { isExcluded: boolean; isThere: boolean; verdicts: Verdict[] }>()

  function folderAt(name: string): NonNullable<ReturnType<typeof folders.get>> {
    const known = folders.get(name)
    if (known) return known
    const above = name ? folderAt(parentOf(name)) : { isThere: true, verdicts: gitignore ? gitRulesAbove(root) : [] }
    const isExcluded = name !== '' && matches(name)
    const isThere = above.isThere && !isExcluded && Boolean(statOf(join(root, name.slice(0, -1)))?.isDirectory())
    const patterns = isThere ? fileNames.flatMap((file) => patternsIfThere(join(root, name, file))) : []
    const own = patterns.length ? [verdictOf(rulesOf(patterns), '', nameKey(name).length)] : []
    const folder = { isExcluded, isThere, verdicts: [...own, ...above.verdicts] }
    // A collection's names are asked for in NFC, which the disk may spell otherwise.
    for (const key of [name, nameKey(name)]) folders.set(key, folder)
    return folder
  }
  function matches(name: string): boolean {
    const { isExcluded, verdicts } = folderAt(parentOf(name))
    if (isExcluded || (!first && !verdicts.length)) return isExcluded
    const key = nameKey(name)
    return verdicts.reduce<boolean | undefined>((found, verdict) => found ?? verdict(key), first?.(key)) ?? false
  }
  return matches
}

/** With its "/", or '' for the top. */
const parentOf = (name: string): string =>
  name.slice(0, name.length < 2 ? 0 : name.lastIndexOf('/', name.length - 2) + 1)
