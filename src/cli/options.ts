import { InvalidArgumentError } from 'commander'

export function wholeNumber(given: string): number {
  if (/^\d+$/.test(given) && Number.isSafeInteger(Number(given))) return Number(given)
  throw new InvalidArgumentError('It must be a whole number.')
}

export const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value]
