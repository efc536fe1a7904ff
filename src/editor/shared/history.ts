const MOST_STEPS = 200

/** The states before and after the present one. */
export class History<State> {
  private readonly past: State[] = []
  private future: State[] = []
  private group: string | undefined

  get canUndo(): boolean {
    return this.past.length > 0
  }

  get canRedo(): boolean {
    return this.future.length > 0
  }

  /** `state` is about to be left. Edits in a row that name one `group`, as typing does, are one step. */
  leave(state: State, group?: string): void {
    if (group === undefined || group !== this.group) this.past.push(state)
    if (this.past.length > MOST_STEPS) this.past.shift()
    this.group = group
    this.future = []
  }

  step(direction: 'undo' | 'redo', present: State): State | undefined {
    const [from, to] = direction === 'undo' ? [this.past, this.future] : [this.future, this.past]
    this.group = undefined
    if (from.length) to.push(present)
    return from.pop()
  }
}
