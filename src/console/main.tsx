import { render } from 'preact'
import '../editor/index.js'
import { announceFailure } from './parts/toast.js'
import { startRouter } from './router.js'
import { completeSession } from './session.js'
import { App } from './shell.js'

startRouter()
completeSession().catch(announceFailure)
render(<App />, document.body.appendChild(document.createElement('div')))
