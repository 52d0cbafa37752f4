// Reads and checks a capture file.
import { CxlError, type Errno, errnoOf } from '../base/error.js';
import { fromHex, quote } from '../base/format.js';
import { checkVersion, type FileContents, isRecord, linesOf, parseJson, readText } from '../base/text.js';
import { FORMAT } from './capture.js';
import type { BackgroundStatus, MailboxReply } from './transport.js';

export const MAX_CAPTURE_BYTES = 128 << 20;

/** What a capture says of its transport, and all that passed through it. */
export interface Capture {
  readonly payloadSize: number;
  readonly managed: boolean;
  readonly outOfBand: boolean;
  /** Whether the transport could read the background status. */
  readonly background: boolean;
  readonly entries: readonly CaptureEntry[];
}

/** One line of a capture. */
export interface CaptureEntry {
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

function readEntry(value: unknown, line: number): CaptureEntry {
  if (!isRecord(value)) throw malformed(line, 'is not an object');
  const { opcode, sizeOut, returnCode, status } = value;
  let asked: CaptureEntry['asked'];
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

export function readCapture(capture: FileContents): Capture {
  let header: Record<string, unknown> | undefined;
  const entries: CaptureEntry[] = [];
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
  return {
    payloadSize,
    managed: header.managed === true,
    outOfBand: header.outOfBand === true,
    background: header.background === true,
    entries,
  };
}
