import { BatchRouter } from '../batch/router.js'
import type { Route } from '../route.js'
import { archiveRoutes } from './archive.js'
import { batchRoutes } from './batches.js'
import { bulkLinkRoutes } from './bulk-links.js'
import { collectionRoutes } from './collections.js'
import { deletionRoutes } from './deletion.js'
import { documentRoutes } from './document.js'
import { downloadRoutes } from './downloads.js'
import { fileRoutes } from './files.js'
import { historyRoutes } from './history.js'
import { keyRoutes } from './keys.js'
import { namedLinkRoutes } from './named-link.js'
import { patchRoutes } from './patch.js'
import { stagedRoutes } from './staged.js'
import { statusRoutes } from './status.js'
import { submitBatchRoute } from './submit-batch.js'
import { tagRoutes } from './tags.js'
import { thumbnailRoutes } from './thumbnails.js'
import { transferRoutes } from './transfer.js'
import { treeRoute } from './tree.js'
import { uploadRoutes } from './uploads.js'
import { versionIdRoute } from './version-id.js'
import { webhookRoutes } from './webhooks.js'

const resourceRoutes: Route[] = [
  ...fileRoutes,
  ...downloadRoutes,
  ...thumbnailRoutes,
  ...deletionRoutes,
  ...collectionRoutes,
  ...documentRoutes,
  treeRoute,
  ...patchRoutes,
  ...bulkLinkRoutes,
  ...namedLinkRoutes,
  ...archiveRoutes,
  ...historyRoutes,
  ...tagRoutes,
  ...stagedRoutes,
  versionIdRoute,
]

export const batchRouter = new BatchRouter(resourceRoutes)

export const routes: Route[] = [
  ...resourceRoutes,
  submitBatchRoute(batchRouter),
  ...batchRoutes,
  ...uploadRoutes,
  ...keyRoutes,
  ...webhookRoutes,
  ...transferRoutes,
  ...statusRoutes,
]
