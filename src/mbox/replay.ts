import { InstantClock } from '../base/clock.js';
import { CxlError, type Errno, errnoOf } from '../base/error.js';
import { fromHex, quote, toHex } from '../base/format.js';
import { checkVersion, type FileContents, isRecord, linesOf, parseJson, readText } from '../base/text.js';
import { FORMAT } from './capture.js';
import { commands, nameOf } from './catalogue.js';
import type { BackgroundStatus, MailboxReply, MailboxRequest, MailboxTransport } from './transport.js';
import { innermost } from './tunnelled.js';

export const MAX_CAPTURE_BYTES = 128 << 20;

/** A capture, played back. */
export interface ReplayTransport extends MailboxTransport {
  /** How many recorded commands have not been sent yet. */
  readonly remaining: number;
}

interface Entry {
  readonly line: number;
  /** Undefined for a look at the background status. */
  readonly asked: { readonly opcode: number; readonly in: string; readonly sizeOut: number } | undefined;
  readonly answer:
    | MailboxReply
    | BackgroundStatus
    | { readonly errno: Errno; readonly rule: string; readonly message: string };
}

const isCount = (value: unknown): value is number =>
  typeof value === 'number' && Number.isSafeInteger(value) && value >= 0;

function malformed(line: number, problem: string): CxlError {
  return new CxlError('EINVAL', 'capture.format', `line ${line} of the capture ${problem}`);
}

function readEntry(value: unknown, line: number): Entry {
  if (!isRecord(value)) throw malformed(line, 'is not an object');
  const { opcode, sizeOut, returnCode, status } = value;
  let asked: Entry['asked'];
  if (value.poll !== true) {
    if (
      !isCount(opcode) ||
      !isCount(sizeOut) ||
      typeof value.in !== 'string' ||
      value.in.length % 2 ||
      /[^0-9a-fx]/i.test(value.in)
    ) {
      throw malformed(line, 'needs an opcode, a sizeOut and its input in hex');
    }
    asked = { opcode, sizeOut, in: value.in.toLowerCase() };
  }
  const errno = errnoOf({ code: value.errno });
  if (errno) {
    const text = (field: unknown, fallback: string): string => (typeof field === 'string' ? field : fallback);
    return {
      line,
      asked,
      answer: { errno, rule: text(value.rule, 'mbox.transport'), message: text(value.message, errno) },
    };
  }
  const payload = typeof value.out === 'string' ? fromHex(value.out) : undefined;
  if (asked && payload && isCount(returnCode)) return { line, asked, answer: { returnCode, payload } };
  if (!asked && isRecord(status) && isCount(status.opcode) && isCount(status.percent) && isCount(status.returnCode)) {
    const running = typeof status.running === 'boolean' && { running: status.running };
    return {
      line,
      asked,
      answer: { opcode: status.opcode, percent: status.percent, returnCode: status.returnCode, ...running },
    };
  }
  throw malformed(line, 'needs an errno, a returnCode with its output in hex, or a background status');
}

/** Says how `request` differs from what was recorded, if it does. */
function divergence(asked: Entry['asked'], request: MailboxRequest): string | undefined {
  if (asked?.opcode !== request.opcode)
    return `the capture has ${asked ? nameOf(asked.opcode) : 'a look at the background status'}`;
  if (asked.sizeOut !== request.sizeOut)
    return `it has room for ${request.sizeOut} bytes, and the capture has ${asked.sizeOut}`;
  if (asked.in.length !== 2 * request.payload.length)
    return `it carries ${request.payload.length} bytes, and the capture has ${asked.in.length / 2}`;
  // The time of day differs on every run.
  if (innermost(request).opcode === commands.setTimestamp.opcode) return undefined;
  const at = request.payload.findIndex(
    (_, i) => !['xx', toHex(request.payload, i, i + 1)].includes(asked.in.slice(2 * i, 2 * i + 2)),
  );
  return at < 0
    ? undefined
    : `byte ${at} of its input is ${toHex(request.payload, at, at + 1)}, and the capture has ${asked.in.slice(2 * at, 2 * at + 2)}`;
}

/**
 * Plays a capture back as a device. A command other than the one recorded next rejects with `EPROTO`, saying how it
 * differs.
 */
export function replayTransport(capture: FileContents): ReplayTransport {
  let header: Record<string, unknown> | undefined;
  const entries: Entry[] = [];
  const text = readText(capture, 'the capture', MAX_CAPTURE_BYTES);
  for (const [raw, line] of linesOf(text)) {
    const row = raw.trim();
    if (row === '' || (!header && !row.startsWith('{'))) continue;
    const value = parseJson(row, `line ${line} of the capture`);
    if (header) entries.push(readEntry(value, line));
    else if (isRecord(value) && value.format === FORMAT) header = value;
    else throw malformed(line, `should be a header with "format": "${FORMAT}"`);
  }
  if (!header) throw malformed(1, 'is missing: the file has no header');
  checkVersion(header.version, 'the capture');
  const { payloadSize } = header;
  if (!isCount(payloadSize)) throw malformed(1, `needs a payloadSize, not ${quote(payloadSize)}`);

  let next = 0;
  const play = (what: string, differs: (entry: Entry) => string | undefined): unknown => {
    const entry = entries[next];
    const problem = entry ? differs(entry) : 'the capture has ended';
    if (!entry || problem) {
      throw new CxlError(
        'EPROTO',
        'capture.diverged',
        `${what} departs from the capture at ${entry ? `line ${entry.line}` : 'its end'}: ${problem}`,
      );
    }
    next++;
    if ('errno' in entry.answer) throw new CxlError(entry.answer.errno, entry.answer.rule, entry.answer.message);
    return entry.answer;
  };

  return {
    payloadSize,
    managed: header.managed === true,
    outOfBand: header.outOfBand === true,
    clock: new InstantClock(),
    // A replay has no memory to lose.
    committedDecoders: async () => 0,
    get remaining() {
      return entries.slice(next).filter(({ asked }) => asked).length;
    },
    send: async (request) => play(nameOf(request.opcode), ({ asked }) => divergence(asked, request)) as MailboxReply,
    ...(header.background === true && {
      async backgroundStatus() {
        // How often a wait looks depends on the clock, so a run of looks counts as its last.
        while (entries[next] && !entries[next]?.asked && entries[next + 1] && !entries[next + 1]?.asked) next++;
        const last = entries[next - 1]?.answer;
        if (last && 'percent' in last && (entries[next]?.asked || next === entries.length)) return last;
        return play(
          'a look at the background status',
          ({ asked }) => asked && `the capture has ${nameOf(asked.opcode)}`,
        ) as BackgroundStatus;
      },
    }),
  };
}
