import { Download, Pencil, Plus, Tag as TagIcon, Trash2, Undo2 } from 'lucide'
import type { VNode } from 'preact'
import { type Sheaf, SheafError, type Tag } from '../../../client/index.js'
import { counted } from '../../../common/counted.js'
import { formatBytes } from '../../../editor/shared/format.js'
import { PAGE_SIZE, usePages, useWatch } from '../../loading.js'
import { Action, Field } from '../../parts/controls.js'
import { ACTIONS_TITLE, type Column, Table, Time } from '../../parts/data.js'
import { ask } from '../../parts/dialog.js'
import { Empty, focusHeading, Paged } from '../../parts/page.js'
import { announce } from '../../parts/toast.js'
import { useSession } from '../../session.js'
import { revert } from './revert.js'
import { saveArchive } from './save-archive.js'
import type { TabProps } from './tab.js'

const ifChanged = (message: string) => (error: unknown) => {
  throw error instanceof SheafError && error.status === 412 ? new Error(message) : error
}
const ifMoved = ifChanged('Someone has just moved or deleted this tag, so nothing was changed. Look at it first.')

/** Asks for a new tag, or for where to put the one that is `moved`. `version` is what it suggests. */
export async function setTag(sheaf: Sheaf, id: string, version: number, moved?: Tag): Promise<void> {
  await ask({
    title: moved ? `Move “${moved.name}”` : 'New tag',
    text: moved ? `It names version ${moved.version} now.` : 'A tagged version never expires, and keeps its files.',
    action: moved ? 'Move tag' : 'Set tag',
    isDangerous: false,
    fields: (
      <>
        {!moved && (
          <Field label="Name" hint="Letters, digits, dots, dashes and underscores, but not digits alone.">
            <input class="input" name="name" required autocomplete="off" autocapitalize="none" />
          </Field>
        )}
        <Field label="Version">
          <input class="input" name="version" type="number" min={0} required defaultValue={String(version)} />
        </Field>
      </>
    ),
    async run(data) {
      const name = moved?.name ?? String(data.get('name')).trim()
      const tag = await sheaf
        .collection(id)
        .tags.put(name, { version: Number(data.get('version')), ifMatch: moved?.version, ifNoneMatch: !moved })
        .catch(moved ? ifMoved : ifChanged(`There is already a tag “${name}”. Move it, or choose another name.`))
      announce(`“${name}” names version ${tag.version}.`)
    },
  })
}

export function TagsTab({ collection: { id, version }, onVersion }: TabProps): VNode {
  const { sheaf, canWrite } = useSession()
  const tags = usePages((sheaf, signal) => sheaf.collection(id).tags.list({ limit: PAGE_SIZE }, { signal }), [id])
  useWatch(id, version, onVersion)

  async function remove({ name, version }: Tag): Promise<void> {
    const isDeleted = await ask({
      title: `Delete the tag “${name}”?`,
      text: `Version ${version} can then expire like any other, and so can the files that only it has.`,
      action: 'Delete tag',
      run: () => sheaf.collection(id).tags.delete(name, { ifMatch: version }).catch(ifMoved),
    })
    await tags.reload()
    if (!isDeleted) return
    announce(`Deleted the tag “${name}”.`)
    focusHeading()
  }
  const look = 'quiet square'
  const columns: Column<Tag>[] = [
    {
      title: 'Tag',
      look: 'main',
      cell: (tag) => (
        <>
          <strong>{tag.name}</strong> {tag.version === version && <span class="badge">Current</span>}
          <small>
            Version {tag.version} · {counted(tag.count, 'file')} · {formatBytes(tag.size)}
          </small>
        </>
      ),
    },
    { title: 'Set by', look: 'extra clipped', cell: ({ keyName }) => keyName },
    { title: 'Set', look: 'extra', cell: ({ createdAt }) => <Time at={createdAt} /> },
    {
      title: ACTIONS_TITLE,
      look: 'tight',
      cell: (tag) => (
        <>
          <Action
            look={look}
            icon={Download}
            label={`Download ${tag.name}`}
            run={() => saveArchive(sheaf, { id, size: tag.size }, tag.name)}
          />
          {canWrite && (
            <>
              <Action
                look={look}
                icon={Undo2}
                label={`Revert to ${tag.name}`}
                run={() => revert(sheaf, id, tag.name, version).then(onVersion)}
              />
              <Action
                look={look}
                icon={Pencil}
                label={`Move ${tag.name}`}
                run={() => setTag(sheaf, id, version, tag).then(tags.reload)}
              />
              <Action look={look} icon={Trash2} label={`Delete ${tag.name}`} run={() => remove(tag)} />
            </>
          )}
        </>
      ),
    },
  ]
  return (
    <>
      <div class="toolbar spread">
        <p class="muted">A tag names a version, and keeps it from expiring.</p>
        {canWrite && (
          <Action look="primary" icon={Plus} run={() => setTag(sheaf, id, version).then(tags.reload)}>
            New tag
          </Action>
        )}
      </div>
      <Paged from={tags} empty={<Empty icon={TagIcon} title="No tags yet" />}>
        {(rows) => <Table label="Tags" rows={rows} keyOf={({ name }) => name} columns={columns} />}
      </Paged>
    </>
  )
}
