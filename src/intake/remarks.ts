// What is to be said of the files of one input: which were damaged, sifted, or gave nothing.

import { listOf, printable } from '../base/format.js';
import type { Item } from './unwrap/index.js';

type File = Item['file'];

export const NOTHING = 'has nothing about CXL that is known here';
const MAX_NAMED = 10;

export interface Remark {
  readonly kind: 'damaged' | 'nothing-found' | 'sifted';
  readonly file: File;
  /** Goes on from the file's name. */
  readonly problem: string;
}

/** The mails and archives that a file was in. */
const holdersOf = (file: File = ''): string[] => [...file.matchAll(/:/g)].map(({ index }) => file.slice(0, index));

const nothingIn = (item: Item): Remark => ({
  kind: 'nothing-found',
  file: item.file,
  problem: item.kind === 'closed' ? item.problem : NOTHING,
});

/** Most files of an archive are of no concern, so one note names them. */
function idleIn(name: File, members: readonly Item[]): Remark[] {
  const paths = members.map(({ file = '' }) => printable(file.slice(name ? name.length + 1 : 0)));
  const named = paths.length > MAX_NAMED ? [...paths.slice(0, MAX_NAMED), `${paths.length - MAX_NAMED} more`] : paths;
  return named.length > 0
    ? [{ kind: 'sifted', file: name, problem: `has files that gave nothing: ${listOf(named)}` }]
    : [];
}

/** `used` are the files that gave something, and `name` is that of the input itself. */
export function remarksOn(items: readonly Item[], used: ReadonlySet<File>, name: File): Remark[] {
  const told = items.flatMap((item): Remark[] =>
    item.kind === 'damaged' || (item.kind === 'sifted' && used.has(item.file)) ? [{ ...item, kind: item.kind }] : [],
  );
  const accounted = new Set<File>([...used, ...[...used].flatMap(holdersOf), ...told.map(({ file }) => file)]);
  const unused = new Map(items.filter(({ file }) => !accounted.has(file)).map((item) => [item.file, item]));
  const itself = unused.get(name);
  unused.delete(name);
  const members = [...unused.values()].filter(({ isMember }) => isMember);
  // What could not be opened may be the very file that was meant.
  const named = [...unused.values()].filter(
    ({ isMember, kind }) => !isMember || (kind === 'closed' && used.size === 0),
  );
  if (used.size > 0) return [...told, ...named.map(nothingIn), ...idleIn(name, members)];
  const whole: Remark = itself ? nothingIn(itself) : { kind: 'nothing-found', file: name, problem: NOTHING };
  return [...told, ...(accounted.has(name) ? [] : [whole]), ...named.map(nothingIn)];
}
