import { spawnSync } from 'node:child_process'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { succeed } from './checkout.js'
import { tempFolder } from './process.js'

/** `skip` is for tap: the reason, if none of the programs passes the check. In CI one must. */
function language(needs, programs, check, file, flags = []) {
  const program = programs.find((name) => spawnSync(name, check).status === 0)
  if (!program && process.env.CI === 'true') throw new Error(`${needs} is not installed. .ci/run installs it.`)
  return {
    skip: !program && `needs ${needs}`,
    /** Runs a program against a Sheaf, and returns what it prints. */
    async run(t, { url, key }, source) {
      const cwd = await tempFolder(t)
      await writeFile(join(cwd, file), source)
      const env = { SHEAF_URL: url, SHEAF_KEY: key, LC_ALL: 'C.UTF-8', no_proxy: '127.0.0.1' }
      return succeed([program, ...flags, file], { cwd, env })
    },
  }
}

export const languages = {
  python: language('Python with requests', ['/usr/bin/python3', 'python3'], ['-c', 'import requests'], 'example.py'),
  java: language('a JDK', ['java'], ['--describe-module', 'jdk.compiler'], 'Example.java', ['-Dfile.encoding=UTF-8']),
  php: language('PHP with curl', ['php'], ['-r', 'exit((int) !class_exists("CURLStringFile"));'], 'example.php'),
}
