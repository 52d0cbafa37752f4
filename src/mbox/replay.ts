import { InstantClock } from '../base/clock.js';
import { CxlError } from '../base/error.js';
import { toHex } from '../base/format.js';
import type { FileContents } from '../base/text.js';
import { commands, nameOf } from './catalogue.js';
import { type CaptureEntry, readCapture } from './read-capture.js';
import type { BackgroundStatus, MailboxReply, MailboxRequest, MailboxTransport } from './transport.js';
import { innermost } from './tunnelled.js';

/** A capture, played back. */
export interface ReplayTransport extends MailboxTransport {
  /** How many recorded commands have not been sent yet. */
  readonly remaining: number;
}

/** Says how `request` differs from what was recorded, if it does. */
function divergence(asked: CaptureEntry['asked'], request: MailboxRequest): string | undefined {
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
  const { entries, background, ...traits } = readCapture(capture);
  let next = 0;
  const play = (what: string, differs: (entry: CaptureEntry) => string | undefined): unknown => {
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
    ...traits,
    clock: new InstantClock(),
    // A replay has no memory to lose.
    committedDecoders: async () => 0,
    get remaining() {
      return entries.slice(next).filter(({ asked }) => asked).length;
    },
    send: async (request) => play(nameOf(request.opcode), ({ asked }) => divergence(asked, request)) as MailboxReply,
    ...(background && {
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
