/** True and false, as Python, PHP and checkboxes write them too. Undefined for anything else. */
export function parseFlag(text: string): boolean | undefined {
  if (/^(true|1|yes|on)$/i.test(text)) return true
  return /^(false|0|no|off)$/i.test(text) ? false : undefined
}
