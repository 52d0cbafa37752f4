// The lines of protocol 1, as docs/transports.md describes them. Nothing here knows of a process.
import { fromHex, hex, listOf, quote, toHex } from '../base/format.js';
import { U64_MAX } from '../base/size.js';
import type { BackgroundStatus, MailboxReply, MailboxRequest } from '../mbox/transport.js';
import { MAX_PAYLOAD_SIZE } from '../pci/doorbell.js';

const VERSION = 1;
/** Room for the largest payload in hex, twice over, so that a reply that is too long can still be judged. */
export const MAX_LINE = 4 * MAX_PAYLOAD_SIZE;

/** A line that breaks the protocol. The message says how. */
export class Malformed extends Error {}

/** The most bytes of each part that a greeting gives with its size. */
const SIZED_PARTS = { mailbox: MAX_PAYLOAD_SIZE, memdev: 2 ** 32, component: 2 ** 32, config: 4096 };
const PLAIN_PARTS = ['background', 'reset'] as const;

export type BlockName = 'memdev' | 'component' | 'config';

/** What a device says that it has. */
export type Greeting = { [Part in keyof typeof SIZED_PARTS]?: number } & {
  [Part in (typeof PLAIN_PARTS)[number]]?: true;
};

/** One request, and how to read the words after its answer's `ok`. */
export interface Request<T> {
  readonly line: string;
  /** For messages. The line itself may hold a passphrase. */
  readonly what: string;
  read(words: readonly string[]): T;
}

export const wordsOf = (line: string): string[] => line.trim().split(/[ \t]+/);

/** Digits with a leading zero are refused, since they are most likely hex that lacks its prefix. */
function numberIn(word: string, what: string, max: number | bigint): bigint {
  if (!/^(0x[\da-f]{1,16}|0|[1-9]\d{0,19})$/i.test(word))
    throw new Malformed(`${what} must be a decimal number, or hex after 0x, not ${quote(word)}`);
  if (BigInt(word) > max) throw new Malformed(`${what} must be at most ${max}, not ${word}`);
  return BigInt(word);
}

/** `limits` names each number in turn, with its largest value. */
function numbersIn(words: readonly string[], limits: Readonly<Record<string, number | bigint>>): bigint[] {
  const wanted = Object.entries(limits);
  if (words.length !== wanted.length)
    throw new Malformed(`"ok" must be followed by ${listOf(Object.keys(limits)) || 'nothing'}`);
  return wanted.map(([what, max], i) => numberIn(words[i] ?? '', what, max));
}

function addPart(greeting: Greeting, word: string): void {
  const plain = PLAIN_PARTS.find((part) => part === word);
  const [, name = '', size = ''] = /^(\w+)=(.*)$/.exec(word) ?? [];
  if ((plain ?? name) in greeting) throw new Malformed(`it names ${plain ?? name} twice`);
  if (plain) greeting[plain] = true;
  else if (Object.hasOwn(SIZED_PARTS, name)) {
    const part = name as keyof typeof SIZED_PARTS;
    greeting[part] = Number(numberIn(size, `the size of ${part}`, SIZED_PARTS[part]));
    if (greeting[part] === 0) throw new Malformed(`the size of ${part} is 0; leave out what the device lacks`);
  } else {
    const known = [...Object.keys(SIZED_PARTS).map((part) => `${part}=SIZE`), ...PLAIN_PARTS];
    throw new Malformed(`${quote(word)} is none of ${listOf(known)}`);
  }
}

export function readGreeting(line: string): Greeting {
  const [name, version = '', ...parts] = wordsOf(line);
  if (name !== 'cxl-device')
    throw new Malformed(`the first line must be a greeting, such as "cxl-device ${VERSION} mailbox=4096"`);
  if (version !== String(VERSION))
    throw new Malformed(`this release speaks version ${VERSION} of the protocol, not ${quote(version)}`);
  const greeting: Greeting = Object.create(null);
  for (const word of parts) addPart(greeting, word);
  if (!greeting.mailbox && !greeting.memdev) throw new Malformed('it needs mailbox=SIZE, memdev=SIZE or both');
  if (greeting.component && !greeting.memdev) throw new Malformed('component=SIZE needs memdev=SIZE too');
  if (greeting.background && !greeting.mailbox) throw new Malformed('background needs mailbox=SIZE too');
  return greeting;
}

const readNothing = (words: readonly string[]): void => void numbersIn(words, {});

export const requests = {
  send: ({ opcode, payload }: MailboxRequest, what: string): Request<MailboxReply> => ({
    line: `send ${hex(opcode, 4)} ${toHex(payload)}`.trimEnd(),
    what,
    read([code, ...rest]) {
      if (code === undefined) throw new Malformed('"ok" must be followed by the return code');
      const returnCode = Number(numberIn(code, 'the return code', 0xffff));
      const reply = fromHex(rest[0] ?? '');
      if (!reply || rest.length > 1)
        throw new Malformed('the payload must be one word, of two hex digits for each byte and no 0x');
      return { returnCode, payload: reply };
    },
  }),
  background: (): Request<BackgroundStatus> => ({
    line: 'background',
    what: 'the request for the background status',
    read(words) {
      const limits = { 'the opcode': 0xffff, 'the percentage': 100, 'the return code': 0xffff, 'the running flag': 1 };
      const [opcode = 0, percent = 0, returnCode = 0, running] = numbersIn(words, limits).map(Number);
      return { opcode, percent, returnCode, running: running === 1 };
    },
  }),
  read: (block: BlockName, offset: number, width: 4 | 8): Request<bigint> => ({
    line: `read ${block} ${hex(offset)} ${width}`,
    what: `the read of ${block} at ${hex(offset)}`,
    read: (words) => numbersIn(words, { 'the value': width === 4 ? 0xffffffff : U64_MAX })[0] ?? 0n,
  }),
  write: (block: BlockName, offset: number, width: 4 | 8, value: bigint): Request<void> => ({
    line: `write ${block} ${hex(offset)} ${width} ${hex(BigInt.asUintN(8 * width, value))}`,
    what: `the write to ${block} at ${hex(offset)}`,
    read: readNothing,
  }),
  reset: (): Request<void> => ({ line: 'reset', what: 'the reset', read: readNothing }),
};
