import t from 'tap'
import { NAME, parseCells, planPaste } from '../../src/editor/paste.js'

/** The rows `a`, `b` and `c` after pasting into one of their cells. */
function pasted(text, row = 0, column = NAME) {
  const rows = ['a', 'b', 'c'].map((name) => ({ name }))
  const { cells, report } = planPaste(parseCells(text), ['a', 'b', 'c'], [NAME, 'caption'], { row, column })
  for (const cell of cells) rows[cell.row][cell.column === NAME ? 'name' : cell.column] = cell.text
  return [rows.map((values) => Object.values(values).join('|')), report]
}

t.test('what spreadsheets copy', async (t) => {
  const both = [['x|One', 'y|Two', 'c'], 'Filled 2 rows.']
  for (const text of [
    'x\tOne\ny\tTwo',
    'x\tOne\r\ny\tTwo\r\n',
    'x\tOne\ry\tTwo',
    '\uFEFF x\u00a0\t"One"\n"y"\tTwo \n\n',
    'CAPTION\tFile name\nOne\tx\nTwo\ty',
  ])
    t.strictSame(pasted(text), both, JSON.stringify(text))
  t.strictSame(pasted('"Say ""hi""\r\nagain"\n"Quoted" word\n5" disk', 0, 'caption')[0], [
    'a|Say "hi"\nagain',
    'b|"Quoted" word',
    'c|5" disk',
  ])
  t.equal(parseCells('one cell\r\n'), undefined)
})

t.test('nothing lands on the wrong row, or is dropped unsaid', async (t) => {
  t.strictSame(pasted('c\tThree\na\tOne\ntypo\tTwo'), [
    ['a|One', 'b', 'c|Three'],
    'Filled 2 rows, matched by name. 1 pasted row had no file to go to.',
  ])
  t.strictSame(pasted('One\n\nThree', 0, 'caption')[0], ['a|One', 'b', 'c|Three'])
  t.match(pasted('One\textra\nTwo', 2, 'caption')[1], /1 pasted row had no file.* 1 cell had no column/)
})
