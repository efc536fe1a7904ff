import type { FileChanges, FileRecord, Sheaf } from '../../../client/index.js'
import { Field, Tick } from '../../parts/controls.js'
import { ask } from '../../parts/dialog.js'
import { announce } from '../../parts/toast.js'

/** In this browser's zone, to the minute, as a `datetime-local` input has it. */
function localTime(at: string): string {
  const date = new Date(at)
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16)
}

/** Asks for a file's name, privacy and expiry, and sends only what was changed. */
export async function editFile(sheaf: Sheaf, file: FileRecord): Promise<void> {
  const expiry = file.expiresAt ? localTime(file.expiresAt) : ''
  const isSaved = await ask({
    title: 'Edit file',
    text: 'Its bytes stay as they are, and its links keep their own names.',
    action: 'Save',
    isDangerous: false,
    fields: (
      <>
        <Field label="Name">
          <input class="input" name="name" required autocomplete="off" defaultValue={file.name} />
        </Field>
        <Field label="Expires" hint="It is deleted then. Left empty, it is not. A linked file cannot expire.">
          <input class="input" name="expiry" type="datetime-local" max="9999-12-31T00:00" defaultValue={expiry} />
        </Field>
        <Tick name="private" defaultChecked={file.private}>
          Private: needs a key, or a signed URL
        </Tick>
      </>
    ),
    run(data) {
      const [name, typed] = [String(data.get('name')), String(data.get('expiry'))]
      const changes: FileChanges = {}
      if (name !== file.name) changes.name = name
      if (data.has('private') !== file.private) changes.private = !file.private
      if (typed !== expiry) changes.expiresAt = typed ? new Date(typed).toISOString() : null
      return sheaf.files.update(file.id, changes)
    },
  })
  if (isSaved) announce('Saved the file.')
}
