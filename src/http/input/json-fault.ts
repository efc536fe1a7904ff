const SPACE = /[ \t\r\n]*/y
const SCALAR = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y
// biome-ignore lint/suspicious/noControlCharactersInRegex: a JSON string may hold none
const PLAIN_TEXT = /[^"\\\x00-\x1f]*/y
const ESCAPE = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/y

/** Where a text stops being JSON, and what should have stood there. JSON.parse often says neither. */
export function findJsonFault(text: string): { position: number; expected: string } {
  let position = 0
  const closers: string[] = []
  const takes = (pattern: RegExp): boolean => {
    pattern.lastIndex = position
    if (!pattern.test(text)) return false
    position = pattern.lastIndex
    return true
  }
  const takesMark = (mark: string | undefined): boolean => takes(SPACE) && text[position] === mark && ++position > 0
  const takesRestOfString = (): boolean => {
    while (takes(PLAIN_TEXT) && takes(ESCAPE));
    return text[position] === '"' && ++position > 0
  }
  const fault = (expected: string) => ({ position, expected })
  const REST_OF_STRING = 'a closing quote, or an escape such as \\n or \\\\'

  for (;;) {
    if (closers.at(-1) === '}') {
      if (!takesMark('"')) return fault('a name in double quotes')
      if (!takesRestOfString()) return fault(REST_OF_STRING)
      if (!takesMark(':')) return fault('":"')
    }
    const closer = takesMark('[') ? ']' : takesMark('{') ? '}' : undefined
    if (closer) {
      if (!takesMark(closer) && closers.push(closer)) continue
    } else if (takesMark('"')) {
      if (!takesRestOfString()) return fault(REST_OF_STRING)
    } else if (!takes(SCALAR)) return fault('a value')
    while (closers.length && takesMark(closers.at(-1))) closers.pop()
    if (!closers.length && takes(SPACE)) return fault('the end')
    if (!takesMark(',')) return fault(`"," or "${closers.at(-1)}"`)
  }
}
