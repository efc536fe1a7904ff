import { formatBytes } from './shared/format.js'
import { type EditorText, type EditorTexts, ENGLISH, type TextName, type TextValues } from './texts.js'

/** A text that has not been put into a language yet. */
export type Message = [name: TextName, values?: TextValues]

/** These values are numbers of bytes. */
const BYTES: Partial<Record<TextName, string[]>> = {
  tooLarge: ['size', 'limit'],
  tooLargeInAll: ['limit'],
  hintFileSize: ['size'],
  sending: ['loaded', 'size'],
  open: ['size'],
}

function knownLocale(lang: string): string {
  try {
    return Intl.PluralRules.supportedLocalesOf(lang)[0] ?? 'en'
  } catch {
    return 'en'
  }
}

/** The editor's texts in a page's language. What the page leaves out is said in English. */
export class Translator {
  readonly locale: string
  private readonly numbers: Intl.NumberFormat
  private readonly plurals: Intl.PluralRules

  constructor(
    readonly texts: EditorTexts,
    readonly lang: string,
  ) {
    this.locale = knownLocale(lang)
    this.numbers = new Intl.NumberFormat(this.locale, { maximumFractionDigits: 20 })
    this.plurals = new Intl.PluralRules(this.locale)
  }

  readonly say = (...[name, values = {}]: Message): string =>
    this.fill(this.texts[name] ?? ENGLISH[name], values, BYTES[name])

  /** The label of one of the page's own things. */
  label(name: `field:${string}` | `option:${string}`, otherwise: string): string {
    const text = this.texts[name]
    return text === undefined ? otherwise : this.fill(text, {})
  }

  bytes(count: number): string {
    return formatBytes(count, this.locale)
  }

  private fill(text: EditorText, values: TextValues, bytes: string[] = []): string {
    if (typeof text === 'function') return text(values)
    const template = typeof text === 'string' ? text : (text[this.plurals.select(Number(values.count))] ?? text.other)
    return template.replace(/\{(\w+)\}/g, (whole, key: string) => {
      const value = Object.hasOwn(values, key) ? (values[key] as string | number) : whole
      if (typeof value === 'string') return value
      return bytes.includes(key) ? this.bytes(value) : this.numbers.format(value)
    })
  }
}
