// Installs and builds whatever is missing or out of date. It runs before anything is installed, so it needs only Node.
// With --tools, the development tools are installed even when there is nothing to build.
import { build, isBuilt } from './build.mjs'
import { install } from './install.mjs'

try {
  const needsBuild = !isBuilt()
  install({ withTools: needsBuild || process.argv.includes('--tools') })
  if (needsBuild) build()
} catch (error) {
  console.error(`sheaf: ${error.message}`)
  process.exitCode = 1
}
