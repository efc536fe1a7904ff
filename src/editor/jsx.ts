import type {} from 'preact'
import type {} from 'react'
import type { ApiKey, SheafEditor } from './element.js'
import type { SheafEditorEventMap } from './events.js'
import type { EditorTexts } from './texts.js'

type Handlers = { [Name in keyof SheafEditorEventMap as `on${Name}`]?: (event: SheafEditorEventMap[Name]) => unknown }

/** What `<sheaf-editor>` takes in JSX. It names no framework's types, since a project has only one of them. */
export interface SheafEditorAttributes extends Handlers {
  collection: string
  url?: string
  apiKey?: ApiKey
  'api-key'?: string
  name?: string
  stage?: boolean
  value?: string
  fields?: string
  accept?: string
  layout?: 'list' | 'grid'
  texts?: EditorTexts
  required?: boolean
  disabled?: boolean
  private?: boolean
  live?: boolean
  form?: string
  id?: string
  lang?: string
  class?: string
  className?: string
  style?: object | string
  hidden?: boolean
  key?: string | number
  ref?: { current: SheafEditor | null } | ((editor: SheafEditor | null) => unknown)
}

interface Elements {
  'sheaf-editor': SheafEditorAttributes
}

declare global {
  interface HTMLElementTagNameMap {
    'sheaf-editor': SheafEditor
  }
  interface GlobalEventHandlersEventMap extends SheafEditorEventMap {}
}

declare module 'react' {
  namespace JSX {
    interface IntrinsicElements extends Elements {}
  }
}

declare module 'preact' {
  namespace JSX {
    interface IntrinsicElements extends Elements {}
  }
}
