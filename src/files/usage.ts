import type { Db } from '../db/connection.js'
import { collections, files, links, snapshotLinks, snapshots } from '../db/schema.js'
import { isLive } from './records.js'

export interface Usage {
  collections: number
  links: number
  files: number
  fileBytes: number
  storedBytes: number
  savedBytes: number
  unlinkedFiles: number
  unlinkedBytes: number
}

/** One statement, so that the figures agree with each other. It reads every file and link once, and locks none. */
export async function measureUsage({ sql }: Db): Promise<Usage> {
  const [usage] = await sql<[Usage]>`
    with held as (
      select ${links.file} as sought from ${links}
      union
      select ${snapshotLinks.file} from ${snapshotLinks} join ${snapshots} on ${snapshots.pk} = ${snapshotLinks.snapshot}
      where ${snapshots.untaggedAt} is null
    ), contents as (
      select max(${files.size}) as weight, count(*) as copies, count(*) - count(sought) as loose
      from ${files} left join held on sought = ${files.id} where ${isLive} group by ${files.sha256}
    )
    select * from (
      select count(*) as "collections", coalesce(sum(${collections.count}), 0)::bigint as "links"
      from ${collections} where not ${collections.deleted}
    ) listed, (
      select coalesce(sum(copies), 0)::bigint as "files",
        coalesce(sum(weight * copies), 0)::bigint as "fileBytes",
        coalesce(sum(weight), 0)::bigint as "storedBytes",
        coalesce(sum(weight * (copies - 1)), 0)::bigint as "savedBytes",
        coalesce(sum(loose), 0)::bigint as "unlinkedFiles",
        coalesce(sum(weight) filter (where loose = copies), 0)::bigint as "unlinkedBytes"
      from contents
    ) weighed`
  return usage
}
