import { BACKSLASH, CLOSING, COMMA, OPENING, QUOTE } from '../common/json-cost.js'

/** Cuts the UTF-8 of a JSON array, which comes in any pieces, into the texts of its items. */
export class ItemSplitter {
  private unfinished: Uint8Array[] = []
  private level = 0
  private isInString = false
  private isEscaped = false
  private readonly decoder = new TextDecoder()

  /** The items that end in this piece. */
  take(bytes: Uint8Array): string[] {
    const items: string[] = []
    let { level, isInString, isEscaped } = this
    let start = 0
    for (let at = 0; at < bytes.length; at++) {
      const code = bytes[at] as number
      if (isEscaped) isEscaped = false
      else if (code === QUOTE) isInString = !isInString
      else if (isInString) isEscaped = code === BACKSLASH
      else if ((code | 0x20) === OPENING) {
        if (++level === 1) start = at + 1
      } else if ((code | 0x20) === CLOSING ? --level === 0 : code === COMMA && level === 1) {
        const item = this.joined(bytes.subarray(start, at))
        if (item) items.push(item)
        start = at + 1
      }
    }
    if (level) this.unfinished.push(bytes.subarray(start))
    Object.assign(this, { level, isInString, isEscaped })
    return items
  }

  private joined(last: Uint8Array): string {
    return this.decoder.decode(this.unfinished.length ? Buffer.concat([...this.unfinished.splice(0), last]) : last)
  }
}
