/** How many places a key goes in a list with so many items side by side. */
export function stepOf(key: string, lanes: number): number | undefined {
  const sideways = lanes > 1 ? { ArrowLeft: -1, ArrowRight: 1 } : {}
  const page = lanes > 1 ? 3 * lanes : 10
  const steps: Record<string, number | undefined> = {
    ...sideways,
    ArrowUp: -lanes,
    ArrowDown: lanes,
    PageUp: -page,
    PageDown: page,
    Home: Number.NEGATIVE_INFINITY,
    End: Number.POSITIVE_INFINITY,
  }
  return steps[key]
}

/** The step to another row that a key asks for, unless the control that has the focus needs that key. */
export function stepFrom(
  target: HTMLElement,
  { key, shiftKey, isComposing }: KeyboardEvent,
  lanes: number,
): number | undefined {
  const isVertical = key === 'ArrowUp' || key === 'ArrowDown'
  if (isComposing || target.matches('[type=radio]')) return undefined
  if (target.matches('button, a, li, [type=checkbox]')) return stepOf(key, lanes)
  if (target instanceof HTMLTextAreaElement) {
    const isOneLine =
      !target.value.includes('\n') && target.scrollHeight < 2 * Number.parseFloat(getComputedStyle(target).lineHeight)
    const isAtEdge = target.selectionStart === (key === 'ArrowUp' ? 0 : target.value.length)
    return isVertical && !shiftKey && (isOneLine || isAtEdge) ? stepOf(key, lanes) : undefined
  }
  if (key === 'Enter' && target.matches('input')) return shiftKey ? -1 : 1
  return isVertical && !shiftKey && target.matches('input:not([type]), [type=text], [type=email], [type=url]')
    ? stepOf(key, lanes)
    : undefined
}
