export interface Incoming {
  file: File
  /** With the folders that were dropped. */
  path: string
}

export interface Dropped {
  files: Incoming[]
  /** How many of the folders' files and folders begin with a dot, or are a system's. */
  hidden: number
}

const HIDDEN = /^(\.|(thumbs\.db|desktop\.ini)$)/i

export const asIncoming = (file: File): Incoming => ({ file, path: file.name })

async function childrenOf(folder: FileSystemDirectoryEntry): Promise<FileSystemEntry[]> {
  const [reader, all] = [folder.createReader(), [] as FileSystemEntry[]]
  // It gives a hundred at a time.
  for (;;) {
    const some = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject))
    if (!some.length) return all.sort((a, b) => a.name.localeCompare(b.name, undefined, { numeric: true }))
    all.push(...some)
  }
}

async function walk(entry: FileSystemEntry, path: string, found: Dropped): Promise<void> {
  if (entry.isFile) {
    const file = await new Promise<File>((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject))
    found.files.push({ file, path })
    return
  }
  for (const child of await childrenOf(entry as FileSystemDirectoryEntry))
    if (HIDDEN.test(child.name)) found.hidden++
    else await walk(child, `${path}/${child.name}`, found)
}

/** The files of a drop, and those in its folders. Call it during the event, after which the items are gone. */
export async function droppedFiles({ items }: DataTransfer): Promise<Dropped> {
  const dropped = [...items].map((item) => ({ entry: item.webkitGetAsEntry(), file: item.getAsFile() }))
  const found: Dropped = { files: [], hidden: 0 }
  for (const { entry, file } of dropped)
    if (entry?.isDirectory) await walk(entry, entry.name, found)
    else if (file) found.files.push(asIncoming(file))
  return found
}
