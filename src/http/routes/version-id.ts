import { Type } from '@sinclair/typebox'
import { versionExpired } from '../../collections/history/deltas.js'
import { requireReached } from '../../collections/history/history.js'
import { findVersionId } from '../../collections/history/lineage.js'
import { getCollection } from '../../collections/records.js'
import { route } from '../route.js'
import { CollectionParams } from '../schemas/collection.js'
import { count } from '../schemas/common.js'
import { VersionIdentitySchema } from '../schemas/history.js'

export const versionIdRoute = route({
  method: 'GET',
  url: '/collections/:id/history/:version',
  operationId: 'identifyVersion',
  inBatch: true,
  tag: 'History',
  summary: "Read a version's id, even after it has left history",
  description: 'If it is the id that you saw, your version is an ancestor of the present one. A restore can change it.',
  access: 'read',
  params: Type.Object({ ...CollectionParams.properties, version: count('Its number.') }),
  responses: { 200: { description: 'Its number and id.', json: VersionIdentitySchema } },
  problems: [410],
  async read({ db, params: { id: collection, version } }) {
    const head = await getCollection(db, collection)
    requireReached(head, version)
    const id = await findVersionId(db, head, version)
    if (!id) throw versionExpired(version)
    return { status: 200, json: { version, id } }
  },
})
