import { useEffect, useRef, useState } from 'react'
import 'sheaf/editor'

const post = async (path, body) => (await fetch(path, { method: 'POST', body: new URLSearchParams(body) })).text()

/** With `isScripted` it stages by itself, once its own validation has passed. Otherwise a submit does. */
export function AlbumForm({ url, collection, isScripted, isRendered }) {
  const editor = useRef(null)
  const [title, setTitle] = useState('')
  const [note, setNote] = useState('')
  const [isDirty, setDirty] = useState(false)
  const apiKey = () => post('/key', { collection })
  // React gives a custom element no properties when it hydrates it.
  useEffect(() => {
    if (isRendered) editor.current.apiKey = apiKey
  })

  async function send(staged) {
    if (!title) return setNote('Give it a title.')
    setNote(await post('/save', { collection, staged: await staged() }))
  }
  function onSubmit(event) {
    event.preventDefault()
    const fields = new FormData(event.currentTarget)
    send(() => fields.get('photos'))
  }
  const onClick = () => send(async () => (await editor.current.stage()).id)

  return (
    <form onSubmit={onSubmit}>
      <input aria-label="Title" value={title} onChange={(event) => setTitle(event.target.value)} />
      <sheaf-editor
        ref={editor}
        stage
        name="photos"
        url={url}
        collection={collection}
        apiKey={apiKey}
        onsheaf-change={(event) => setDirty(event.detail.dirty)}
      />
      <button type={isScripted ? 'button' : 'submit'} onClick={isScripted ? onClick : undefined}>
        Send
      </button>
      <output>{note}</output>
      {isDirty && <p>React knows of edits.</p>}
    </form>
  )
}
