// intake/unwrap: from what a mail, a console, a web page or an archiver made of a text, back to its lines.
// Start here, with the containers. peel.ts has the carriers of a text, and sieve.ts what is kept of a long log.

import { isTar, type Member, membersOf, useOf } from './archive.js';
import { type Compression, closedFormatOf, compressionOf, type Damage, unpacked } from './compression.js';
import { bytesOf, checkedInput, type PasteFolder, type PasteInput } from './inputs.js';
import { Budget, MAX_KEPT_BYTES, MAX_NESTING, MAX_WHOLE_BYTES } from './limits.js';
import type { Line } from './line.js';
import { isMail, readMail } from './mail.js';
import { peel } from './peel.js';
import { bySpeaker } from './prefixes.js';
import { type Chunks, chunksOf, collect, peek } from './streams.js';
import { countLines, decoded, isBinary, isIntactJson, isOwnFile, sifted, wholeLines } from './text.js';

/** What came out of an input. `file` is its name, with `:` before each name within it. */
export type Item = { readonly file: string | undefined; readonly isMember: boolean } & (
  | { readonly kind: 'text'; readonly lines: readonly Line[] }
  | { readonly kind: 'binary'; readonly bytes: Uint8Array }
  /** `problem` goes on from the file's name. */
  | { readonly kind: 'damaged' | 'closed' | 'sifted'; readonly problem: string }
);

type Holder = 'tar' | 'folder' | 'text';

interface Origin {
  readonly file: string | undefined;
  /** It was found in a tarball or a folder, where most files are of no concern. */
  readonly isMember: boolean;
  /** What it was taken out of, from the outside in. */
  readonly layers: readonly (Compression | Holder)[];
  /** Whether its bytes ended too soon. That is known once they are read. */
  isCut(): boolean;
}

const HEAD = 1 << 15;
const MAX_ATTRIBUTE = 4096;

const at = ({ file, isMember }: Origin): Pick<Item, 'file' | 'isMember'> => ({ file, isMember });

const within = (origin: Origin, holder: Holder, name: string): Origin => ({
  ...origin,
  file: origin.file === undefined ? name : `${origin.file}:${name}`,
  layers: [...origin.layers, holder],
});

interface Options {
  /** A longer text is sifted. */
  readonly maxWhole: number;
  isBinary(head: Uint8Array): boolean;
}

/** Opens any number of inputs within one set of limits. */
export class Unwrapper {
  readonly #budget = new Budget();

  constructor(readonly options: Options = { maxWhole: MAX_WHOLE_BYTES, isBinary }) {}

  async open(given: PasteInput): Promise<{ name: string | undefined; items: Item[] }> {
    const input = checkedInput(given);
    const origin = { file: input.name, isMember: false, layers: [], isCut: () => false };
    const items =
      'files' in input ? this.#members(filesOf(input), 'folder', origin) : this.#any(bytesOf(input.contents), origin);
    return { name: input.name, items: await items };
  }

  async #any(source: Chunks, origin: Origin): Promise<Item[]> {
    const { head, chunks, close } = await peek(source, HEAD);
    try {
      const compression = compressionOf(head);
      // The decoder of xz takes one stream at a time.
      const isTooDeep = origin.layers.length > MAX_NESTING || (compression === 'xz' && origin.layers.includes('xz'));
      const closed = isTooDeep ? 'packed too deep within another file; unpack that' : closedFormatOf(head);
      if (closed) return [{ ...at(origin), kind: 'closed', problem: `is ${closed}` }];
      if (compression) return await this.#packed(chunks, compression, origin);
      if (isTar(head)) return await this.#tar(chunks, origin);
      return await this.#plain(head, chunks, origin);
    } finally {
      await close();
    }
  }

  async #packed(chunks: Chunks, compression: Compression, origin: Origin): Promise<Item[]> {
    let damage: Damage | undefined;
    const source = unpacked(chunks, compression, (how) => {
      damage = how;
    });
    const layers = [...origin.layers, compression];
    const items = await this.#any(source, { ...origin, layers, isCut: () => damage !== undefined });
    if (damage === 'corrupt' && !origin.isCut())
      return [{ ...at(origin), kind: 'damaged', problem: `does not unpack as ${compression}, and none of it is used` }];
    const isSaid = items.some(({ kind, file }) => kind === 'damaged' && file === origin.file);
    return damage && !isSaid ? [...items, cutOff(origin)] : items;
  }

  async #tar(chunks: Chunks, origin: Origin): Promise<Item[]> {
    let isCut = false;
    const members = membersOf(this.#budget.metered(chunks), () => {
      isCut = true;
    });
    const items = await this.#members(members, 'tar', { ...origin, isCut: () => isCut });
    return isCut ? [...items, cutOff(origin)] : items;
  }

  async #members(members: AsyncIterable<Member>, holder: Holder, origin: Origin): Promise<Item[]> {
    const [found, attributes]: [Item[][], Line[]] = [[], []];
    for await (const { path, size = 0, chunks } of members) {
      this.#budget.seeFile();
      this.#budget.expect(size);
      const use = chunks && useOf(path);
      if (!chunks || !use) continue;
      const member = { ...within(origin, holder, path), isMember: true };
      if (use === 'file') {
        this.#budget.readFile();
        found.push(await this.#any(chunks, member));
        continue;
      }
      const { head, isAll, close } = await peek(chunks, MAX_ATTRIBUTE + 1);
      await close();
      const value = isAll && !origin.isCut() ? decoded(head).trimEnd() : '';
      if (!/^[ -~]+$/.test(value)) continue;
      this.#budget.hold(path.length + value.length, 1);
      attributes.push({ text: `${path.slice(path.lastIndexOf('sys/'))}:${value}`, number: 1, file: member.file });
    }
    const items = found.flat();
    return attributes.length > 0 ? [...items, { ...at(origin), kind: 'text', lines: attributes }] : items;
  }

  async #plain(start: Uint8Array, source: Chunks, origin: Origin): Promise<Item[]> {
    // A tarball's bytes were counted as they came out of it.
    const counted = origin.layers.at(-1) === 'tar' ? source : this.#budget.metered(source);
    const { head, isAll, chunks } = await peek(counted, this.options.maxWhole + 1);
    const whole = (): Promise<Uint8Array> => collect(chunks, MAX_KEPT_BYTES, 'a binary, a mail or a snapshot');
    if (this.options.isBinary(start)) {
      if (origin.isMember && !isAll) return [{ ...at(origin), kind: 'closed', problem: 'is a large binary' }];
      const bytes = await whole();
      this.#budget.hold(origin.isMember ? Math.min(bytes.length, HEAD) : bytes.length);
      return [{ ...at(origin), kind: 'binary', bytes }];
    }
    if (isMail(start)) return this.#mail(await whole(), origin);
    if (isOwnFile(head) && (!isAll || isIntactJson(head)))
      return [{ ...at(origin), kind: 'text', lines: wholeLines(await whole(), this.#budget) }];
    if (isAll) {
      const lines = wholeLines(head, this.#budget);
      return this.#text(origin.isCut() ? lines.slice(0, -1) : lines, origin);
    }
    const { kept, lines, passedOver } = await sifted(head, chunks, this.#budget);
    const items = await this.#text(origin.isCut() ? kept.filter(({ number }) => number < lines) : kept, origin);
    const problem = `has ${lines} lines, of which ${kept.length} were read: those about CXL, less their repeats`;
    const storm = `has ${passedOver} more messages about CXL that differ from those read only in their numbers, and are not examined`;
    return [
      ...items,
      { ...at(origin), kind: passedOver ? 'damaged' : 'sifted', problem: passedOver ? storm : problem },
    ];
  }

  async #mail(bytes: Uint8Array, origin: Origin): Promise<Item[]> {
    this.#budget.hold(0, countLines(bytes));
    const mail = await readMail(bytes);
    if (!mail) return this.#text(wholeLines(bytes, this.#budget), origin);
    this.#budget.hold(mail.lines.reduce((total, { text }) => total + text.length, 0));
    const found = [await this.#text(mail.lines, origin)];
    for (const { name, bytes } of mail.attachments)
      found.push(await this.#attachment(bytes, within(origin, 'text', name)));
    return found.flat();
  }

  #attachment(bytes: Uint8Array, origin: Origin): Promise<Item[]> {
    this.#budget.readFile();
    return this.#any(chunksOf(bytes), { ...origin, isCut: () => false });
  }

  async #text(given: readonly Line[], origin: Origin): Promise<Item[]> {
    const { lines, enclosures } = await peel(given);
    const found: Item[][] = [bySpeaker(lines).map((each) => ({ ...at(origin), kind: 'text', lines: each }))];
    for (const { number, bytes } of enclosures)
      found.push(
        await this.#attachment(bytes, { ...within(origin, 'text', `base64 from line ${number}`), isMember: true }),
      );
    return found.flat();
  }
}

const cutOff = (origin: Origin): Item => ({
  ...at(origin),
  kind: 'damaged',
  problem: 'is cut off, and is read as far as it goes',
});

async function* filesOf({ files }: PasteFolder): AsyncGenerator<Member> {
  for await (const file of files) {
    const { name = '', ...rest } = checkedInput(file);
    yield { path: name, chunks: bytesOf('contents' in rest ? rest.contents : rest) };
  }
}
