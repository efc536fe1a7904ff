import { counted } from '../common/counted.js'
import type { Status } from '../sync/status.js'
import type { Change, Note, SyncResult, Unkept } from '../sync/types.js'
import { printable } from './output.js'

/** More of one kind than this are counted, not listed. */
const MOST_SKIPPED_LINES = 3

export const noteLine = ({ name, reason }: Note): string => `${name}: ${reason}`
const labelled = (label: string, text: string): string => printable(`${label.padEnd(8)} ${text}`)
const changeLine = ({ action, name, from }: Change): string => labelled(action, from ? `${name} (from ${from})` : name)
export const conflictLines = (notes: Note[]): string[] => notes.map((note) => labelled('conflict', noteLine(note)))

/** `told` is how many of them another line has counted. */
function skippedLines(notes: Note[], told = 0): string[] {
  if (notes.length <= MOST_SKIPPED_LINES) return notes.map((note) => labelled('skipped', noteLine(note)))
  if (notes.length === told) return []
  return [
    labelled('skipped', `${counted(notes.length, 'path')}, such as ${noteLine(notes[0] as Note)}. --json lists them.`),
  ]
}

export function unkeptLine({ symlinks, emptyFolders, executables }: Unkept): string | undefined {
  const parts = [
    symlinks && counted(symlinks, 'symlink'),
    emptyFolders && counted(emptyFolders, 'empty folder'),
    executables && `the executable bit of ${counted(executables, 'file')}`,
  ].filter(Boolean)
  return parts.length ? `Not synced: ${parts.join(', ')}. --archive keeps them.` : undefined
}

export function resultLines(result: SyncResult, verb: string): string[] {
  const { collection, version, dryRun, changes, transferred, madePrivate, tag } = result
  const tagged = tag === undefined || dryRun ? '' : `, tagged ${tag}`
  const place = version === null ? `${collection} would be created` : `${collection} is at version ${version}${tagged}`
  const traffic = `${counted(transferred.files, 'file')} (${counted(transferred.bytes, 'byte')})`
  const done = [
    changes.length && `${counted(changes.length, 'change')}, ${traffic} ${dryRun ? `to ${verb}` : `${verb}ed`}`,
    madePrivate && `${counted(madePrivate, 'file')} ${dryRun ? 'to make' : 'made'} private`,
  ].filter(Boolean)
  return [
    ...changes.map(changeLine),
    ...result.kept.map((note) => labelled('kept', noteLine(note))),
    ...skippedLines(result.skipped, result.unkept.symlinks),
    ...conflictLines(result.conflicts),
    `${dryRun ? 'Dry run: ' : ''}${done.join(', ') || 'No changes'}; ${place}.`,
  ]
}

export function statusLines({ collection, version, push, pull, conflicts, skipped }: Status): string[] {
  const section = (title: string, lines: string[]): string[] =>
    lines.length ? [title, ...lines.map((line) => `  ${line}`)] : []
  const isEqual = !push.length && !pull.length && !conflicts.length
  return [
    ...section('To push:', push.map(changeLine)),
    ...section('To pull:', pull.map(changeLine)),
    ...section('Changed on both sides:', conflictLines(conflicts)),
    ...skippedLines(skipped),
    `${isEqual ? 'In sync; ' : ''}${collection} ${version === null ? 'does not exist yet' : `is at version ${version}`}.`,
  ]
}
