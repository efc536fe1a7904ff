import type { IconNode } from 'lucide'
import type { ComponentProps, VNode } from 'preact'
import { Icon } from './icon.js'

type IconButtonProps = { icon: IconNode; label: string; control?: string } & Omit<ComponentProps<'button'>, 'icon'>

/** `control` is what the arrow keys look for in the next row. */
export function IconButton({ icon, label, control, ...rest }: IconButtonProps): VNode {
  return (
    <button
      type="button"
      class="button quiet square"
      part="button"
      title={label}
      aria-label={label}
      data-control={control}
      {...(rest as object)}
    >
      <Icon of={icon} />
    </button>
  )
}
