import { createHash } from 'node:crypto'
import { Upload } from 'tus-js-client'

export const TUS = { 'tus-resumable': '1.0.0' }
export const TUS_BYTES = { ...TUS, 'content-type': 'application/offset+octet-stream' }
export const MiB = 2 ** 20

export const idOf = (url) => url.split('/').at(-1)

/** Sends with the real client, and gives the upload's URL. */
export const sendByTus = (app, source, options = {}) =>
  new Promise<string>((resolve, reject) => {
    const upload = new Upload(source, {
      endpoint: `${app.url}/uploads`,
      headers: { authorization: `Bearer ${app.key}` },
      retryDelays: [],
      onError: reject,
      onSuccess: () => resolve(upload.url),
      ...options,
    })
    upload.start()
  })

/** Creates an upload by hand, and gives its path. */
export async function begin(app, length, headers = {}) {
  const sized = length === undefined ? { 'upload-defer-length': '1' } : { 'upload-length': String(length) }
  const answer = await app.request('POST', '/uploads', { headers: { ...TUS, ...sized, ...headers } })
  if (answer.status !== 201) throw new Error(answer.text)
  return `/uploads/${idOf(answer.headers.get('location'))}`
}

export const add = (app, path, offset, body, headers = {}) =>
  app.request('PATCH', path, { body, headers: { ...TUS_BYTES, 'upload-offset': String(offset), ...headers } })

export const offsetOf = async (app, path) =>
  Number((await app.request('HEAD', path, { headers: TUS })).headers.get('upload-offset') ?? Number.NaN)

/** Asserts that the upload has become a file of these bytes, and gives its record. */
export async function becameFile(t, app, url, bytes, label = 'the file has the bytes') {
  const { body: file } = await app.get(`/files/${idOf(url)}`)
  const stored = (await app.get(`/files/${idOf(url)}/content`)).bytes
  const sha256 = createHash('sha256').update(bytes).digest('hex')
  t.strictSame([file.sha256, file.size, stored.equals(bytes)], [sha256, bytes.length, true], label)
  return file
}
