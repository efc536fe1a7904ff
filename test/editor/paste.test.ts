import t from 'tap'
import { fieldOf, valueOfText } from '../../src/editor/shared/fields.js'
import { typeFault } from '../../src/editor/state/file-types.js'
import { planPaste } from '../../src/editor/state/paste.js'
import { NAME } from '../../src/editor/state/rows.js'

const names = ['a.jpg', 'b.jpg', 'trip/é.jpg', 'twin.jpg', 'twin.png']
const fields = ['caption', 'credit'].map((key) => ({ key, label: key === 'credit' ? 'Taken by' : key }))

/** 'text', or what goes to which row, with a '?' in front if it is asked about. */
function pasted(text, column = NAME, { row = 0, isFromTable = false } = {}) {
  const plan = planPaste(text, { names, fields, allowsKey: () => true, start: { row, column }, isFromTable })
  if (!plan) return 'text'
  const cells = (line) =>
    line.flatMap((cell, at) => (typeof plan.columns[at] === 'string' ? `${plan.columns[at]}=${cell}` : []))
  return (
    (plan.isCertain ? '' : '? ') +
    plan.lines.map((line, at) => [names[plan.rows[at]] ?? '-', ...cells(line)].join(' ')).join(', ')
  )
}

t.test('lines go to the files that they name, wherever they are pasted', async (t) => {
  for (const text of [
    'b.jpg\tTwo\na.jpg\tOne',
    'B.JPG\tTwo\r\nA.Jpg\tOne\r\n',
    'b\tTwo\ra\tOne',
    '\uFEFF b\u00a0\t"Two"\n\n"a"\tOne \n\n',
    'CAPTION\tFile name\nTwo\tb.jpg\nOne\ta.jpg',
    'File\tCaption\nb\tTwo\na\tOne',
    'Photo\tCaption\nb\tTwo\na\tOne',
    'File;Caption\nb.jpg;Two\na.jpg;One',
    'b.jpg;Two\na.jpg;One',
    'sep=;\r\nb.jpg;Two\na.jpg;One',
    'name,caption\nb.jpg,"Two"\na.jpg,One',
    'C:\\Photos\\b.jpg\tTwo\n/home/x/a.jpg\tOne',
  ])
    for (const column of [NAME, 'caption'])
      t.equal(pasted(text, column), 'b.jpg caption=Two, a.jpg caption=One', JSON.stringify(text))
  t.equal(
    pasted('Name\tTaken by\ne\u0301\t"Say ""hi""\r\nagain"\na\t5" disk'),
    'trip/é.jpg credit=Say "hi"\nagain, a.jpg credit=5" disk',
  )
})

t.test('what is unknown, ambiguous or repeated is asked about, and never placed by position', async (t) => {
  for (const column of [NAME, 'caption']) {
    t.equal(pasted('x.jpg\tOne\ny.jpg\tTwo', column), '? - caption=One, - caption=Two')
    t.equal(pasted('x.jpg;One\ny.jpg;Two', column), '? - caption=One, - caption=Two')
    t.equal(pasted('typo\tOne\nb\tTwo', column), '? - caption=One, b.jpg caption=Two')
    t.equal(pasted('twin\tOne\nb\tTwo', column), '? - caption=One, b.jpg caption=Two')
    t.equal(pasted('a\tOne\nA.jpg\tTwo', column), '? - caption=One, - caption=Two')
    t.match(pasted('Photo\tCaption\nx\tOne', column), /^\? /)
  }
  t.equal(pasted('x.jpg\ny.jpg'), '? -, -')
})

t.test('prose stays in its cell, and cells with no names fill down', async (t) => {
  for (const text of [
    'one cell\r\n',
    'One\nTwo',
    'One, two\nThree, four',
    'One; two\nThree; four',
    '\tIndented\n\tToo',
    'Caption\nOne',
    'a, b',
  ])
    t.equal(pasted(text, 'caption'), 'text', JSON.stringify(text))
  t.equal(pasted('One\n\nThree', 'caption', { isFromTable: true }), 'a.jpg caption=One, trip/é.jpg caption=Three')
  t.equal(
    pasted('One\tMe\nTwo\tYou', 'caption', { row: 1 }),
    'b.jpg caption=One credit=Me, trip/é.jpg caption=Two credit=You',
  )
  t.match(pasted('One\tMe\nTwo\tYou', 'caption', { row: 4 }), /^\? /, 'unless they do not fit')
})

t.test("text takes its field's kind only where that is clear", async (t) => {
  const read = (schema, text) => valueOfText(fieldOf('k', { properties: { k: schema } }), text)
  t.strictSame(
    ['1.5', ' -2 ', '1,5', '0x10', '1e999', ''].map((text) => read({ type: 'number' }, text)),
    [1.5, -2, '1,5', '0x10', '1e999', undefined],
  )
  t.strictSame(
    ['TRUE', 'no', 'WAHR'].map((text) => read({ type: 'boolean' }, text)),
    [true, false, 'WAHR'],
  )
  t.strictSame(
    ['free', '2', 'x'].map((text) => read({ enum: ['Free', 2] }, text)),
    ['Free', 2, 'x'],
  )
  t.strictSame(read({ type: 'array', items: { type: 'integer' } }, '0; 2,'), [0, 2])
  t.equal(read({}, '007'), '007')
})

t.test('a type is refused only where the server would refuse it', async (t) => {
  const fault = (types, name, type, signature) => typeFault(types, { facts: { name, type }, signature })
  t.equal(fault(['application/zip'], 'a.zip', 'application/x-zip-compressed'), undefined)
  t.equal(fault(['text/csv'], 'a.csv', 'application/vnd.ms-excel', 'text/plain'), undefined)
  t.equal(fault(['image/*'], 'a.heic', ''), undefined)
  t.equal(fault(['image/*'], 'a.png', 'image/png', 'image/jpeg'), undefined)
  t.equal(fault(['image/*'], 'a.svg', 'image/svg+xml', 'text/plain'), 'wrongType')
  t.equal(fault(['image/*'], 'notes', '', 'text/plain'), 'wrongType')
})
