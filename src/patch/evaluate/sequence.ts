/** A member of a `Sequence`, which covers `weight` indexes. */
export class Node {
  left: Node | undefined
  right: Node | undefined
  parent: Node | undefined
  total: number

  constructor(public weight: number) {
    this.total = weight
  }
}

function recount(node: Node): void {
  node.total = node.weight + (node.left?.total ?? 0) + (node.right?.total ?? 0)
}

function attach(parent: Node, left: Node | undefined, right: Node | undefined): Node {
  parent.left = left
  parent.right = right
  if (left) left.parent = parent
  if (right) right.parent = parent
  recount(parent)
  return parent
}

function rotateUp(node: Node, parent: Node): void {
  const above = parent.parent
  if (parent.left === node) attach(node, node.left, attach(parent, node.right, parent.right))
  else attach(node, attach(parent, parent.left, node.left), node.right)
  node.parent = above
  if (above?.left === parent) above.left = node
  else if (above) above.right = node
}

function splay(node: Node): Node {
  while (node.parent) {
    const parent = node.parent
    const above = parent.parent
    if (above && (above.left === parent) === (parent.left === node)) rotateUp(parent, above)
    else if (above) rotateUp(node, parent)
    rotateUp(node, node.parent)
  }
  return node
}

function balanced(nodes: readonly Node[], start: number, end: number): Node | undefined {
  if (start >= end) return undefined
  const middle = (start + end) >>> 1
  return attach(nodes[middle] as Node, balanced(nodes, start, middle), balanced(nodes, middle + 1, end))
}

/**
 * A list whose members are reached by index or by identity, and inserted and removed, in amortised logarithmic time
 * (a splay tree). With an array, 100,000 inserts into 100,000 links would be quadratic.
 */
export class Sequence<T extends Node> {
  private root: Node | undefined

  constructor(nodes: readonly T[]) {
    this.root = balanced(nodes, 0, nodes.length)
  }

  get length(): number {
    return this.root?.total ?? 0
  }

  /** The member that covers `index`, and how far into it the index lies. */
  at(index: number): [member: T, offset: number] | undefined {
    let offset = index
    for (let node = this.root; node; ) {
      const before = node.left?.total ?? 0
      if (offset < before) node = node.left
      else if (offset < before + node.weight) {
        this.root = splay(node)
        return [node as T, offset - before]
      } else {
        offset -= before + node.weight
        node = node.right
      }
    }
    return undefined
  }

  /** With no `anchor`, at the end. */
  insertBefore(anchor: T | undefined, node: T): void {
    node.parent = undefined
    if (!anchor) this.root = attach(node, this.root, undefined)
    else this.root = attach(node, splay(anchor).left, attach(anchor, undefined, anchor.right))
  }

  /** With no `anchor`, at the start. */
  insertAfter(anchor: T | undefined, node: T): void {
    node.parent = undefined
    if (!anchor) this.root = attach(node, undefined, this.root)
    else {
      const { right } = splay(anchor)
      this.root = attach(node, attach(anchor, anchor.left, undefined), right)
    }
  }

  /** Returns the member that stood before it, so that `insertAfter` can undo this. */
  remove(node: T): T | undefined {
    const { left, right } = splay(node)
    if (right) right.parent = undefined
    this.root = right
    if (!left) return undefined
    left.parent = undefined
    let previous = left
    while (previous.right) previous = previous.right
    this.root = attach(previous, splay(previous).left, right)
    return previous as T
  }

  toArray(): T[] {
    const members: T[] = []
    const pending: Node[] = []
    for (let node = this.root; node || pending.length; ) {
      for (; node; node = node.left) pending.push(node)
      const next = pending.pop() as T
      members.push(next)
      node = next.right
    }
    return members
  }
}
