import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'

// Preloaded into a pull, which it kills just after the third file, or so many as RENAMES says, has been moved.
const { renameSync } = fs
let moved = 0
fs.renameSync = (from, to) => {
  renameSync(from, to)
  if (from.includes('.sheaf') && ++moved === Number(process.env.RENAMES ?? 3)) process.kill(process.pid, 'SIGKILL')
}
syncBuiltinESMExports()
