import { hash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { typeFromName } from '../../files/describe.js'
import type { Settings } from '../../server/settings.js'
import { checkPreconditions } from '../input/preconditions.js'
import { chooseEncoding, type Encoding, encode } from '../output/encodings.js'
import { html } from '../output/pages.js'
import { pathPrefix } from '../urls.js'

/** The same from src/ and from dist/. */
const BUNDLES = new URL('../../../dist/console/', import.meta.url)
/** Other sites' pages may be an hour behind the server, since its API only grows. The console's files must match. */
const ASSETS = {
  'client.js': 'public, max-age=3600',
  'editor.js': 'public, max-age=3600',
  'app.js': 'no-cache',
  'app.css': 'no-cache',
  'icon.svg': 'no-cache',
}

/** A bundle, which is compressed again only when a build has changed it. */
class Asset {
  private readonly encoded = new Map<Encoding, { tag: string; bytes: Promise<Buffer> }>()

  constructor(private readonly name: string) {}

  async as(encoding: Encoding): Promise<{ tag: string; bytes: Buffer }> {
    const source = await readFile(new URL(this.name, BUNDLES))
    // Not as a suffix, which is taken for a proxy's and ignored.
    const tag = `${encoding}-${hash('sha256', source).slice(0, 20)}`
    const known = this.encoded.get(encoding)
    const bytes = known?.tag === tag ? known.bytes : encode(source, encoding)
    this.encoded.set(encoding, { tag, bytes })
    return { tag, bytes: await bytes }
  }
}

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
    // For PDFs. Not blob:, whose documents have this origin and none of a download's sandbox.
    `frame-src ${files}`,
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
  for (const [name, caching] of Object.entries(ASSETS)) {
    const asset = new Asset(name)
    app.get(`/console/${name}`, async (request, reply) => {
      const encoding = chooseEncoding(request.headers['accept-encoding'])
      const { bytes, tag } = await asset.as(encoding)
      const vary = [reply.getHeader('vary') ?? [], 'Accept-Encoding'].flat().join(', ')
      // A module script from another origin is fetched with CORS.
      reply.headers({ ...common, vary, etag: `"${tag}"`, 'access-control-allow-origin': '*' })
      const isUnchanged = checkPreconditions(request, { subject: 'this file', tags: [tag], cacheTag: tag })
      reply.header('cache-control', caching)
      if (isUnchanged) return reply.code(304).send()
      if (encoding !== 'identity') reply.header('content-encoding', encoding)
      return reply.type(`${typeFromName(name)}; charset=utf-8`).send(bytes)
    })
  }
}
