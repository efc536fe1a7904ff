/** Lets a few through at a time, in the order in which they came. */
export class Line {
  private inside = 0
  private readonly waiters = new Set<() => void>()

  constructor(
    private readonly width: number,
    private readonly onEmpty?: () => void,
  ) {}

  get waiting(): number {
    return this.waiters.size
  }

  /** Gives the function that ends the turn, which may be called again; or nothing, if `ms` pass first. */
  async enter(ms: number): Promise<(() => void) | undefined> {
    if (this.inside < this.width) this.inside++
    else if (!(await this.wait(ms))) return undefined
    let hasLeft = false
    return () => {
      if (hasLeft) return
      hasLeft = true
      const [next] = this.waiters
      if (next) next()
      else if (!--this.inside) this.onEmpty?.()
    }
  }

  private wait(ms: number): Promise<boolean> {
    return new Promise((resolve) => {
      const settle = (isAdmitted = true): void => {
        clearTimeout(timer)
        this.waiters.delete(settle)
        resolve(isAdmitted)
      }
      const timer = setTimeout(settle, ms, false)
      this.waiters.add(settle)
    })
  }
}
