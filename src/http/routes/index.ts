import type { Route } from '../route.js'
import { batchRoutes } from './batches.js'
import { collectionRoutes } from './collections.js'
import { deletionRoutes } from './deletion.js'
import { documentRoutes } from './document.js'
import { downloadRoutes } from './downloads.js'
import { fileRoutes } from './files.js'
import { patchRoutes } from './patch.js'
import { statusRoutes } from './status.js'

export const routes: Route[] = [
  ...fileRoutes,
  ...downloadRoutes,
  ...deletionRoutes,
  ...collectionRoutes,
  ...documentRoutes,
  ...patchRoutes,
  ...batchRoutes,
  ...statusRoutes,
]
