import { useEffect, useMemo, useReducer, useRef } from 'preact/hooks'
import type { Link } from '../../client/index.js'
import { expiryOf, type Previews } from './previews.js'

type Details = NonNullable<Link['details']>

/** Where this clock is ahead of the server's, a new URL looks expired too. */
const RETRY_MS = 60_000
const LONGEST_TIMER_MS = 2 ** 31 - 1

/** A stored file's details, with URLs that work for as long as it is shown. Call `renew` when one has failed. */
export function useDetails(previews: Previews, file: string | undefined, known: Details | undefined) {
  const [turn, redraw] = useReducer<number, void>((count) => count + 1, 0)
  const details = file ? previews.newest(file, known) : undefined
  const askedFor = useRef<string>(undefined)
  const renew = (): unknown => file && previews.renew(file).then(() => redraw())
  useEffect(() => {
    const left = details ? expiryOf(details.url) - Date.now() : 0
    if (!file || left > LONGEST_TIMER_MS) return undefined
    const timer = setTimeout(
      () => {
        askedFor.current = file
        renew()
      },
      left > 0 ? left * 0.9 + 200 : askedFor.current === file ? RETRY_MS : 0,
    )
    return () => clearTimeout(timer)
  }, [file, details?.url, turn])
  return { details, renew: () => details && Number.isFinite(expiryOf(details.url)) && renew() }
}

export function useObjectUrl(source: string | Blob | undefined): string | undefined {
  const url = useMemo(() => (source instanceof Blob ? URL.createObjectURL(source) : source), [source])
  useEffect(() => () => void (url?.startsWith('blob:') && URL.revokeObjectURL(url)), [url])
  return url
}
