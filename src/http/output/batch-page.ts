import type { Batch } from '../../batches/batch.js'
import { counted } from '../../common/counted.js'
import { asksFor } from '../input/headers.js'
import type { Answer, Call } from '../route.js'
import { html, page, wayBack } from './pages.js'
import { presentBatch, presentResult } from './present.js'

function batchPage(call: Call<unknown>, batch: Batch, status: number): Answer {
  const results = batch.results.map((result, index) => presentResult(call, batch, result, index))
  const rows = results.map(({ link, file, op, path, url, deleteUrl, error, status }) => {
    const name = link?.name ?? file?.name ?? `${op ?? status} ${path ?? ''}`
    if (error) return html`<li>${error.detail}</li>`
    return html`<li>${url ? html`<a href="${url}">${name}</a>` : name}${deleteUrl && html` (<a href="${deleteUrl}">delete</a>)`}</li>`
  })
  const added = counted(results.filter(({ status }) => status === 201).length, 'file')
  const title = batch.status === 'committed' ? `Added ${added}` : `This batch is ${batch.status}`
  return page(status, title, html`<ul>${rows}</ul>${wayBack(call.headers)}`)
}

/** A batch as JSON, or as a page for a browser that posted a plain form. */
export async function batchOrPage(
  call: Call<unknown>,
  batch: Batch,
  status: number,
  headers: Answer['headers'] = {},
): Promise<Answer> {
  const answer = { status, headers, ...(await presentBatch(call, batch)) }
  if (!asksFor(call.headers, 'text/html')) return answer
  const shown = batchPage(call, batch, status)
  return { ...answer, text: shown.text, headers: { ...headers, ...shown.headers } }
}
