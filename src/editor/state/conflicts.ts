import type { EntryConflict } from '../../client/index.js'

export type Choice = 'yours' | 'theirs'

/** A choice holds only for the values that it was made between. */
const idOf = ({ name, kind, pointer, theirs }: EntryConflict): string =>
  JSON.stringify([name, kind, pointer, kind === 'place' || theirs])

/** Where others' saves clash with these edits, and what the person has chosen. */
export class Conflicts {
  all: EntryConflict[] = []
  private readonly choices = new Map<string, Choice>()

  get open(): EntryConflict[] {
    return this.all.filter((conflict) => !this.choiceFor(conflict))
  }

  choiceFor(conflict: EntryConflict): Choice | undefined {
    return this.choices.get(idOf(conflict))
  }

  choose(conflict: EntryConflict, choice: Choice): void {
    this.choices.set(idOf(conflict), choice)
  }

  /** Those that have been settled stay listed beside the new ones. */
  add(conflicts: EntryConflict[]): void {
    this.all = [...this.all.filter((known) => this.choiceFor(known)), ...conflicts]
  }
}
