import { ownStorage, withDatabase } from '../backup/installation.js'
import { type DamagedCollection, type DamagedFile, type DamagedTag, verify } from '../backup/verify.js'
import { counted } from '../common/counted.js'
import { operate } from './operate.js'
import { type Output, print } from './output.js'

const FAULTS: Record<DamagedFile['fault'], string> = {
  missing: 'its bytes are missing',
  unreadable: 'storage failed to read its bytes',
  wrong_hash: 'its bytes do not match its hash',
  wrong_size: 'its bytes do not match its size',
}

const fileLine = ({ id, name, fault, collections }: DamagedFile): string =>
  `File ${id} ${JSON.stringify(name)}: ${FAULTS[fault]}. Collections: ${collections.join(', ') || 'none'}.`

const collectionLine = ({ id, count, size, linkCount, linkSize }: DamagedCollection): string =>
  `Collection ${id}: it records ${counted(count, 'link')} and ${counted(size, 'byte')}, but has ${linkCount} and ${linkSize}.`

const tagLine = ({ collection, name, count, linkCount }: DamagedTag): string =>
  `Tag ${name} of ${collection}: ${count === null ? 'its version is not kept' : `it records ${counted(count, 'link')}, but has ${linkCount}`}.`

export async function verifyCommand(options: Output): Promise<void> {
  const verdict = await operate((settings, signal) =>
    withDatabase(settings, async (database) => verify(database, await ownStorage(settings, database), signal)),
  )
  const { ok, files, blobs, bytes, spareBlobs, spareUploads, damagedFiles, damagedCollections, damagedTags } = verdict
  print(options, verdict, [
    ...damagedFiles.map(fileLine),
    ...damagedCollections.map(collectionLine),
    ...damagedTags.map(tagLine),
    `Checked ${counted(files, 'file')} in ${counted(blobs, 'blob')} (${counted(bytes, 'byte')}). Storage has ${counted(spareBlobs, 'spare blob')}.`,
    ...(spareUploads ? [`It also has the parts of ${counted(spareUploads, 'ended upload')}.`] : []),
    ok
      ? 'No damage.'
      : `Damaged: ${counted(damagedFiles.length, 'file')}, ${counted(damagedCollections.length, 'collection')}${damagedTags.length ? `, ${counted(damagedTags.length, 'tag')}` : ''}.`,
  ])
  if (!ok) process.exitCode = 1
}
