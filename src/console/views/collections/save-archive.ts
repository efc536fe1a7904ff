import type { Collection, Sheaf } from '../../../client/index.js'

/** A larger archive goes straight to disk, where the browser can do that. */
const LARGEST_IN_MEMORY = 200_000_000

type SavePicker = (options: { suggestedName: string }) => Promise<FileSystemFileHandle>

/** A plain link cannot carry the key, so the archive is fetched. */
export async function saveArchive(
  sheaf: Sheaf,
  { id, size }: Pick<Collection, 'id' | 'size'>,
  tag?: string,
): Promise<void> {
  const name = tag ? `${id}-${tag}.zip` : `${id}.zip`
  const pick = (window as { showSaveFilePicker?: SavePicker }).showSaveFilePicker
  if (pick && size > LARGEST_IN_MEMORY) {
    const target = await pick({ suggestedName: name }).catch((error: Error) => {
      if (error.name !== 'AbortError') throw error
    })
    if (target) await (await sheaf.collection(id).archive({ tag })).body?.pipeTo(await target.createWritable())
    return
  }
  const url = URL.createObjectURL(await (await sheaf.collection(id).archive({ tag })).blob())
  Object.assign(document.createElement('a'), { href: url, download: name }).click()
  setTimeout(() => URL.revokeObjectURL(url), 60_000)
}
