import { type Static, Type } from '@sinclair/typebox'
import { count } from './common.js'

export const StatsSchema = Type.Object(
  {
    collections: count('How many there are.'),
    links: count('In all collections, at their present versions.'),
    files: count('How many there are.'),
    fileBytes: count("The sum of the files' sizes."),
    storedBytes: count('What they take, since equal bytes are kept once. Without thumbnails and unfinished uploads.'),
    savedBytes: count('`fileBytes` less `storedBytes`.'),
    unlinkedFiles: count('Those that no link and no tagged version names.'),
    unlinkedBytes: count('The part of `storedBytes` that only unlinked files have.'),
  },
  { title: 'Stats' },
)
export type StatsJson = Static<typeof StatsSchema>
