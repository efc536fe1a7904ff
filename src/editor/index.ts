import { SheafEditor } from './element.js'

export type { ApiKey } from './element.js'
export type { SheafEditorEventMap } from './events.js'
export type { SheafEditorAttributes } from './jsx.js'
export { type EditorText, type EditorTexts, ENGLISH as englishTexts } from './texts.js'
export { SheafEditor }

if (globalThis.customElements && !customElements.get('sheaf-editor')) customElements.define('sheaf-editor', SheafEditor)
