/** `1 file`, `1,200 files`. The nouns are English, and so is the number; `Intl` takes longer to load than a short command to run. */
export function counted(count: number, noun: string): string {
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${noun}${count === 1 ? '' : 's'}`
}
