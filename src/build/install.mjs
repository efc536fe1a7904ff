import { readFileSync } from 'node:fs'
import { inRoot, root, run } from './project.mjs'

const readJson = (...path) => JSON.parse(readFileSync(inRoot(...path), 'utf8'))

function installedVersion(folder) {
  try {
    return readJson(folder, 'package.json').version
  } catch {
    return undefined
  }
}

/** Installs the locked dependencies, unless those that are needed are all there. */
export function install({ withTools }) {
  const needed = Object.entries(readJson('package-lock.json').packages).filter(
    ([folder, { dev, optional, devOptional }]) => folder && !optional && !devOptional && (withTools || !dev),
  )
  if (needed.every(([folder, { version }]) => installedVersion(folder) === version)) return
  console.error('Installing dependencies...')
  run('npm', [
    'install',
    '--no-save',
    '--no-audit',
    '--no-fund',
    // No dependency needs its script, and this package's own would come back here.
    '--ignore-scripts',
    // These undo NODE_ENV=production and the flags of an npm command that is running this one.
    `--include=${withTools ? 'dev' : 'prod'}`,
    '--include=optional',
    '--global=false',
    '--dry-run=false',
    `--prefix=${root}`,
  ])
}
