/** `1 file`, `1,200 files`. The nouns are English, and so is the number. */
export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`
}
