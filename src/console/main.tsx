import { render } from 'preact'
import '../editor/index.js'
import { startRouter } from './router.js'
import { App } from './shell.js'

startRouter()
render(<App />, document.body.appendChild(document.createElement('div')))
