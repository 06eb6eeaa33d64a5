/**
 * Damage that knows the structure. An input is a tree whose leaves are bytes and whose inner nodes put a header, with a
 * length in it, around their children. Damage to one node leaves the lengths above it right, so it gets past the outer
 * checks of a parser and reaches the inner ones.
 */

import type { World } from '../simulation/world.ts';

export interface Branch {
  readonly children: readonly Tree[];
  readonly wrap: (contents: Buffer) => Buffer;
}
export type Tree = Buffer | Branch;

const TELLING_BYTES = [0, 1, 2, 3, 4, 16, 31, 32, 33, 48, 64, 96, 97, 127, 128, 129, 254, 255];

export const branch = (children: readonly Tree[], wrap = (contents: Buffer) => contents): Branch => ({
  children,
  wrap,
});

/** `head`, the length of the children in `lengthBytes` bytes, and the children. */
export function counted(head: readonly number[], lengthBytes: number, ...children: Tree[]): Branch {
  return branch(children, (contents) => {
    const length = Buffer.alloc(lengthBytes);
    length.writeUIntBE(contents.length % 256 ** lengthBytes, 0, lengthBytes);
    return Buffer.concat([Buffer.from(head), length, contents]);
  });
}

export function flatten(tree: Tree): Buffer {
  return Buffer.isBuffer(tree) ? tree : tree.wrap(Buffer.concat(tree.children.map(flatten)));
}

export function randomBytes(world: World, length: number): Buffer {
  return Buffer.from(Array.from({ length }, () => (world.chance(0.5) ? world.pick(TELLING_BYTES) : world.below(256))));
}

function damageBytes(world: World, bytes: Buffer): Buffer {
  const at = world.below(bytes.length);
  const splice = (removed: number, inserted: Buffer) =>
    Buffer.concat([bytes.subarray(0, at), inserted, bytes.subarray(at + removed)]);
  return world.pick([
    () => splice(1, Buffer.of(bytes[at] ^ (1 << world.below(8)))),
    () => splice(1, Buffer.of(bytes[at] + world.pick([-1, 1]))),
    () => splice(1, randomBytes(world, 1)),
    () => splice(4, Buffer.alloc(4, world.pick([0, 0xff]))),
    () => splice(world.below(5), randomBytes(world, world.below(5))),
    () => bytes.subarray(0, at),
  ])();
}

function damageOnce(world: World, tree: Tree): Tree {
  if (Buffer.isBuffer(tree) || tree.children.length === 0) return damageBytes(world, flatten(tree));
  const { children, wrap } = tree;
  const at = world.below(children.length);
  if (world.chance(0.8)) return branch(children.with(at, damageOnce(world, children[at])), wrap);
  return world.pick<() => Tree>([
    () => branch(children.toSpliced(at, 1), wrap),
    () => branch(children.toSpliced(world.below(children.length), 0, children[at]), wrap),
    () => branch(children.toReversed(), wrap),
    () => damageBytes(world, flatten(tree)),
  ])();
}

/** The tree's bytes after up to three kinds of damage, and sometimes none. */
export function damaged(world: World, tree: Tree): Buffer {
  let result = tree;
  for (let left = world.pick([0, 1, 1, 1, 2, 3]); left > 0; left--) result = damageOnce(world, result);
  return flatten(result);
}
