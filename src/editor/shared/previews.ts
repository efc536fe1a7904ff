import type { Link, Sheaf } from '../../client/index.js'

type Details = NonNullable<Link['details']>

/** When a signed URL stops working, in milliseconds since 1970. */
export const expiryOf = (url: string): number =>
  Number(/[?&]signature=(\d+)\./.exec(url)?.[1] ?? Number.POSITIVE_INFINITY) * 1000

/** Fresh URLs for files, whose signed ones expire while a page stays open. */
export class Previews {
  private readonly renewed = new Map<string, Details>()
  private readonly asking = new Map<string, Promise<void>>()

  constructor(private readonly sheaf: Sheaf) {}

  newest(file: string, known: Details | undefined): Details | undefined {
    const renewed = this.renewed.get(file)
    return renewed && (!known || expiryOf(renewed.url) > expiryOf(known.url)) ? renewed : known
  }

  renew(file: string): Promise<void> {
    const asking =
      this.asking.get(file) ??
      this.sheaf.files
        .get(file)
        .then(
          (record) => void this.renewed.set(file, record),
          () => {},
        )
        .finally(() => this.asking.delete(file))
    this.asking.set(file, asking)
    return asking
  }
}
