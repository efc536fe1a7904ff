import assert from 'node:assert'

/** Plain fetch with a key. Answers are `{ status, headers, body, text, bytes }`; `body` is the parsed JSON. */
export function httpClient(url, key) {
  async function request(method, path, { json, body, headers = {} } = {}) {
    const response = await fetch(path.startsWith('/') ? url + path : path, {
      method,
      redirect: 'manual',
      duplex: 'half',
      body: json === undefined ? body : JSON.stringify(json),
      headers: {
        ...(key && { authorization: `Bearer ${key}` }),
        ...(json !== undefined && { 'content-type': 'application/json' }),
        ...headers,
      },
    })
    const bytes = Buffer.from(await response.arrayBuffer())
    const text = bytes.toString()
    const isJson = text && /json/.test(response.headers.get('content-type')) && !response.headers.has('accept-ranges')
    return {
      status: response.status,
      headers: response.headers,
      bytes,
      text,
      body: isJson ? JSON.parse(text) : undefined,
    }
  }

  async function expect(status, pending) {
    const answer = await pending
    assert.equal(answer.status, status, answer.text.slice(0, 2000))
    return answer.body
  }

  const get = (path, headers = {}) => request('GET', path, { headers })

  /** `operations` is a patch, or a FormData from `form`. */
  const patch = (id, operations, { query = '', headers = {} } = {}) =>
    request('PATCH', `/collections/${id}/files${query}`, {
      headers,
      ...(operations instanceof FormData ? { body: operations } : { json: operations }),
    })

  return {
    url,
    key,
    request,
    get,
    patch,
    /** The same server with another key, or none. */
    as: (otherKey) => httpClient(url, otherKey),
    /** Uploads a file and returns its record. */
    upload: (name = 'file.txt', body = name) =>
      expect(201, request('POST', `/files?name=${encodeURIComponent(name)}`, { body })),
    /** Creates a collection that holds these links, and returns its id. */
    async collection(links = []) {
      const { id } = await expect(201, request('POST', '/collections', { json: {} }))
      if (links.length)
        await expect(
          200,
          patch(
            id,
            links.map((value) => ({ op: 'add', path: '/-', value })),
          ),
        )
      return id
    },
    document: (id) => expect(200, get(`/collections/${id}/files`)),
  }
}

/** A multipart body. `[filename, bytes, type?]` under `files` is a file; each of `fields` is sent as JSON. */
export function form(fields, files = {}) {
  const data = new FormData()
  for (const [field, value] of Object.entries(fields)) data.append(field, JSON.stringify(value))
  for (const [field, [name, bytes, type]] of Object.entries(files))
    data.append(field, new Blob([bytes], { type }), name)
  return data
}
