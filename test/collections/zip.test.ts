import { randomBytes } from 'node:crypto'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import t from 'tap'
import { archiveNamer } from '../../src/collections/archive/entry-names.js'
import { writeZip } from '../../src/collections/archive/zip-writer.js'
import { slow } from '../support/checkout.js'
import { ROOT, run, tempFolder } from '../support/process.js'
import { findProgram } from '../support/programs.js'
import { times } from '../support/state.js'

const [java, python, unzip] = ['java', 'python3', 'unzip'].map(findProgram)
const skip = java.skip || python.skip || unzip.skip
const folder = await tempFolder(t)
const date = new Date('2026-03-01T12:34:56Z')

// Each reader checks the CRCs, and prints names and sizes.
await writeFile(
  join(folder, 'Read.java'),
  `import java.io.*;
  class Read { public static void main(String[] args) throws Exception {
    var out = new PrintStream(new BufferedOutputStream(System.out), false, "UTF-8");
    var zip = new java.util.zip.ZipInputStream(new BufferedInputStream(new FileInputStream(args[0]), 1 << 16));
    for (var entry = zip.getNextEntry(); entry != null; entry = zip.getNextEntry())
      out.println(entry.getName() + " " + zip.transferTo(OutputStream.nullOutputStream()));
    out.flush();
  } }`,
)
const PYTHON = `import sys, zipfile
z = zipfile.ZipFile(sys.argv[1])
assert z.testzip() is None
for i in z.infolist():
    assert i.date_time == (2026, 3, 1, 12, 34, 56)
    print(i.filename, i.file_size)`

async function opensEverywhere(t, entries) {
  await writeFile(join(folder, 'a.zip'), writeZip(Readable.from(entries)))
  const expected = entries.map(({ path, size }) => `${path} ${size}\n`).join('')
  const options = { cwd: folder, env: { LC_ALL: 'C.UTF-8' }, maxBuffer: 1 << 24 }
  for (const command of [
    [java.path, 'Read.java'],
    [python.path, '-c', PYTHON],
  ]) {
    const { stdout, stderr } = await run([...command, 'a.zip'], options)
    t.ok(stdout === expected, command[0], { stderr })
  }
  t.equal((await run([unzip.path, '-tq', 'a.zip'], options)).code, 0, 'unzip')
}

function entry(path, bytes, cut = 65_536) {
  const chunks = times(Math.ceil(bytes.length / cut), (n) => bytes.subarray(n * cut, (n + 1) * cut))
  return { path, date, size: bytes.length, bytes: chunks }
}

t.test('streams in Java, and opens in Python and unzip', { skip }, (t) =>
  opensEverywhere(
    t,
    [0, 1, 65_534, 65_535, 65_536, 131_070, 0, 300_000].map((size, n) => entry(`é 한😀/${n}`, randomBytes(size))),
  ),
)

t.test('zip64, for many entries and for a huge one', { skip: skip || slow.skip }, async (t) => {
  const huge = { path: 'huge', date, size: 4097 * 2 ** 20, bytes: Array(4097).fill(Buffer.alloc(2 ** 20)) }
  await opensEverywhere(t, [huge, ...times(66_000, (n) => entry(String(n), Buffer.from('a')))])
})

t.test('is the same however storage cuts the bytes', async (t) => {
  const bytes = randomBytes(200_000)
  const [first, ...others] = await Promise.all(
    [1000, 65_535, 200_000].map((cut) => buffer(writeZip(Readable.from([entry('a', bytes, cut)])))),
  )
  for (const other of others) t.ok(other.equals(first))
})

t.test('a file and a folder never share a path, at any depth', async (t) => {
  const pathFor = archiveNamer()
  for (const [name, path = name] of [
    ['a/b/c/d/1'],
    ['a/b/c', 'a/b/c (2)'],
    ['a/b/x/2'],
    ['a/b/c/d/1/e/3', 'a/b/c/d/1 (2)/e/3'],
    ['a/b/c/d/1/4', 'a/b/c/d/1 (2)/4'],
    ['a/b/c/d/1 (2)/4', 'a/b/c/d/1 (2) (2)/4'],
    ['a', 'a (2)'],
    ['x/\u00e9/1'],
    ['x/e\u0301/2', 'x/\u00e9/2'],
  ])
    t.equal(pathFor(name), path)
})

t.test('5,000 names of 500 segments fit a small heap', async (t) => {
  const script = `import { archiveNamer } from './src/collections/archive/entry-names.ts'
    const pathFor = archiveNamer()
    const names = Array.from({ length: 5000 }, (_, n) => (n >> 1) + '/' + 'a/'.repeat(498) + n)
    console.log(names.every((name) => pathFor(name) === name))`
  const node = [process.execPath, '--max-old-space-size=64', '--import', 'tsx', '--input-type=module']
  t.match(await run([...node, '-e', script], { cwd: ROOT }), { code: 0, stdout: 'true\n' })
})
