import { hash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { typeFromName } from '../../files/describe.js'
import type { Settings } from '../../server/settings.js'
import { checkPreconditions } from '../input/preconditions.js'
import { html } from '../output/pages.js'
import { pathPrefix } from '../urls.js'

/** The same from src/ and from dist/. */
const BUNDLES = new URL('../../../dist/console/', import.meta.url)
const ASSETS = ['client.js', 'editor.js', 'app.js', 'app.css', 'icon.svg']

function shell(base: string): string {
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">
<meta name="color-scheme" content="light dark"><title>Sheaf</title>
<link rel="icon" href="${base}/icon.svg"><link rel="stylesheet" href="${base}/app.css">
<script type="module" src="${base}/app.js"></script></head>
<body><noscript>The console needs JavaScript.</noscript></body></html>`.text
}

/** Serves the console, the editor and the client, without a key. Every other path under /console is a view, which the page draws. */
export function registerConsole(app: FastifyInstance, { publicUrl }: Settings): void {
  const files = `'self' ${publicUrl ? new URL(publicUrl).origin : ''}`
  const policy = [
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'",
    `img-src ${files} blob:; media-src ${files} blob:`,
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  ].join('; ')
  const common = { 'cache-control': 'no-cache', 'x-content-type-options': 'nosniff' }
  const page = async (request: FastifyRequest, reply: FastifyReply): Promise<string> => {
    if (checkPreconditions(request, { subject: 'this page' })) return reply.code(304).send()
    reply.headers({
      ...common,
      'content-type': 'text/html; charset=utf-8',
      'content-security-policy': policy,
      'referrer-policy': 'no-referrer',
    })
    return shell(`${pathPrefix(publicUrl)}/console`)
  }
  app.get('/console', page)
  app.get('/console/*', page)
  for (const name of ASSETS)
    app.get(`/console/${name}`, async (request, reply) => {
      const bytes = await readFile(new URL(name, BUNDLES))
      const tag = hash('sha256', bytes).slice(0, 20)
      // A module script from another origin is fetched with CORS.
      reply.headers({ ...common, etag: `"${tag}"`, 'access-control-allow-origin': '*' })
      return checkPreconditions(request, { subject: 'this file', tags: [tag], cacheTag: tag })
        ? reply.code(304).send()
        : reply.type(`${typeFromName(name)}; charset=utf-8`).send(bytes)
    })
}
