import type { Batch, EntryConflict, StagedEdit } from '../client/index.js'

/** The `detail` of each event, whose name begins with `sheaf-`. */
export interface SheafEditorEvents {
  load: { version: number }
  change: { dirty: boolean }
  save: Batch
  stage: StagedEdit
  conflict: { conflicts: EntryConflict[] }
  error: { error: unknown }
}

export type SheafEditorEventMap = {
  [Name in keyof SheafEditorEvents as `sheaf-${Name}`]: CustomEvent<SheafEditorEvents[Name]>
}
