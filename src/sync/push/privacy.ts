import { counted } from '../../common/counted.js'
import type { RemoteFile } from '../read-version.js'
import type { Session } from '../session.js'

const REQUESTS_IN_A_BATCH = 100

/** Makes private the files that an earlier push left public, and warns of those that it may not. Gives how many it made so. */
export async function makePrivate({ sheaf, options }: Session, links: RemoteFile[]): Promise<number> {
  const ids = [...new Set(links.flatMap(({ file, isPrivate }) => (isPrivate ? [] : file)))]
  const refusals: string[] = []
  for (let start = 0; start < ids.length && !options.dryRun; start += REQUESTS_IN_A_BATCH) {
    const requests = ids
      .slice(start, start + REQUESTS_IN_A_BATCH)
      .map((id) => ({ method: 'PATCH' as const, url: `/files/${id}`, body: { private: true } }))
    const { results } = await sheaf.batches.submit(requests, { atomic: false })
    for (const { error } of results) if (error) refusals.push(error.detail)
  }
  if (refusals.length) options.onWarning?.(`Still public: ${counted(refusals.length, 'file')}. ${refusals[0]}`)
  return ids.length - refusals.length
}
