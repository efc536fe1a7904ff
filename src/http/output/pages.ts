import { createHash } from 'node:crypto'
import { type IncomingHttpHeaders, STATUS_CODES } from 'node:http'
import type { Result } from '../../batches/batch.js'
import type { Problem } from '../../common/problems.js'
import type { Answer } from '../route.js'

class Html {
  constructor(readonly text: string) {}
}

function escaped(value: unknown): string {
  if (value instanceof Html) return value.text
  if (Array.isArray(value)) return value.map(escaped).join('')
  return String(value || value === 0 ? value : '').replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}

/** Escapes whatever is put into it, but for other `html`. */
export function html(parts: TemplateStringsArray, ...values: unknown[]): Html {
  return new Html(String.raw({ raw: parts }, ...values.map(escaped)))
}

const STYLE = `:root{color-scheme:light dark;font:16px/1.5 system-ui,sans-serif}
body{max-width:36rem;margin:12vh auto;padding:0 1.25rem;overflow-wrap:anywhere}h1{font-size:1.4rem}li{margin:.4rem 0}
button{font:inherit;padding:.5rem 1rem;border:0;border-radius:.4rem;background:#b42318;color:#fff;cursor:pointer}`
const POLICY = `default-src 'none'; style-src 'sha256-${createHash('sha256').update(STYLE).digest('base64')}'; form-action 'self'; frame-ancestors 'none'`

export function page(status: number, title: string, content: Html): Answer {
  const { text } = html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">
<meta name="robots" content="noindex"><title>${title}</title><style>${new Html(STYLE)}</style></head>
<body><main><h1>${title}</h1>${content}</main></body></html>`
  const headers = {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': POLICY,
    'referrer-policy': 'no-referrer',
  }
  return { status, headers, text }
}

/** A link to the page that the form was on. */
export function wayBack({ referer = '' }: IncomingHttpHeaders): Html {
  return html`${/^https?:\/\//i.test(referer) && html`<p><a href="${referer}">Back to the form</a></p>`}`
}

export function problemPage(problem: Problem, request: { method: string; headers: IncomingHttpHeaders }): Answer {
  const advice = html`<p>Your browser's Back button returns to what you entered.</p>${wayBack(request.headers)}`
  const results = (problem.options.members?.results ?? []) as Result[]
  const errors = results.filter(({ status }) => status !== 424).map(({ error }) => html`<li>${error?.detail}</li>`)
  const answer = page(
    problem.status,
    STATUS_CODES[problem.status] ?? 'Error',
    html`<p>${problem.detail}</p>${errors.length > 1 && html`<ul>${errors}</ul>`}${request.method === 'POST' && advice}`,
  )
  return { ...answer, headers: { ...problem.options.headers, ...answer.headers } }
}
