// The order in which `cxl list` comes upon things, so that `.[0]` is the same object here.

import { fromLatin1 } from '../base/bytes.js';

const GOLDEN_RATIO = 0x61c8864680b583ebn;

/** Linux: `kernfs_name_hash`. */
function hashOf(name: string): number {
  let hash = 0n;
  for (const code of fromLatin1(name)) hash = BigInt.asUintN(64, (hash + BigInt((code << 4) + (code >> 4))) * 11n);
  return Number(BigInt.asUintN(31, BigInt.asUintN(64, hash * GOLDEN_RATIO) >> 32n));
}

/** sysfs lists a folder by the hashes of its names, and ndctl puts each that it reads first. */
export function inListingOrder<T>(items: readonly T[], nameOf: (item: T) => string): T[] {
  return items
    .map((item) => ({ item, hash: hashOf(nameOf(item)) }))
    .sort((a, b) => b.hash - a.hash)
    .map(({ item }) => item);
}
