// `/console/editor.js`, whose editors call the server that it came from.
import { SheafEditor } from './index.js'

SheafEditor.url = new URL('..', import.meta.url).href

export * from './index.js'
