import { readFileSync } from 'node:fs'
import t from 'tap'
import { fileType } from '../../src/files/describe.js'
import { signatureOf } from '../../src/files/signature.js'
import { typeFault } from '../../src/files/type-rule.js'
import { sha256 } from '../support/state.js'

// The samples were made with LibreOffice, FFmpeg, libheif and zip.
const sample = (extension) => readFileSync(new URL(`samples/a.${extension}`, import.meta.url))

async function fault(rule, name, type, bytes) {
  const head = Buffer.from(bytes)
  const signature = await signatureOf(undefined, { sha256: sha256(head), size: head.length, head })
  return typeFault([rule], { name, type: await fileType({ name, type }, () => head) }, signature)
}

const TYPES = {
  jpg: 'image/jpeg',
  heic: 'image/heic',
  pdf: 'application/pdf',
  docx: 'application/vnd.openxmlformats-officedocument.wordprocessingml.document',
  xlsx: 'application/vnd.openxmlformats-officedocument.spreadsheetml.sheet',
  doc: 'application/msword',
  odt: 'application/vnd.oasis.opendocument.text',
  mp4: 'video/mp4',
  mov: 'video/quicktime',
}
const SVG = '<svg xmlns="http://www.w3.org/2000/svg"/>'
const IMPOSTORS = { program: `MZ\x03${'\0'.repeat(200)}`, script: '#!/bin/sh\necho\n', SVG, zip: sample('zip') }

t.test('real files pass the rule that names their type, and others under their name do not', async (t) => {
  for (const [extension, type] of Object.entries(TYPES)) {
    const name = `a.${extension}`
    for (const declared of [type, undefined])
      t.equal(await fault(type, name, declared, sample(extension)), undefined, name)
    for (const [what, bytes] of Object.entries(IMPOSTORS))
      t.ok(await fault(type, name, type, bytes), `${what} as ${name}`)
  }
  t.equal(await fault('text/csv', 'a.csv', 'application/vnd.ms-excel', 'a,b\r\n'), undefined)
  t.equal(await fault('text/plain', 'a.txt', 'text/plain', ''), undefined)
  t.equal(await fault('image/svg+xml', 'a.svg', undefined, SVG), undefined)
  for (const type of ['image/svg+xml', 'image/other+xml']) t.ok(await fault('image/*', 'a', type, SVG), type)
  t.ok(await fault('text/plain', 'a.txt', 'text/plain', IMPOSTORS.program))
})
