import { InvalidArgumentError } from 'commander'

export function wholeNumber(given: string): number {
  if (/^\d+$/.test(given) && Number.isSafeInteger(Number(given))) return Number(given)
  throw new InvalidArgumentError('It must be a whole number.')
}

/** A tag's name is never all digits. */
export function versionOrTag(given: string): number | string {
  return /^-?\d*$/.test(given) ? wholeNumber(given) : given
}

export const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value]
