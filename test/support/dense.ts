import { times } from './state.js'

/** 15 KB as JSON, and about twenty times that once parsed. */
export const denseMeta = (mark = 0) => ({ mark, a: times(5000, () => ({})) })
export const denseLinks = (file, count, mark, first = 0) =>
  times(count, (n) => ({ file: file.id, name: `n${first + n}`, meta: denseMeta(mark) }))
