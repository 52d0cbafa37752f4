// Rules for every exchange of a capture, whichever command it is of.
import { sameBytes } from '../../base/bytes.js';
import { CxlError } from '../../base/error.js';
import { toHex } from '../../base/format.js';
import { commands, findCommand, nameOf } from '../../mbox/catalogue.js';
import type { Command } from '../../mbox/command.js';
import { describeReturnCode, isAccepted, ReturnCode } from '../../mbox/return-codes.js';
import { isHostRefusal, isTransportTrouble } from '../blame.js';
import { exchangeOf } from '../link.js';
import { decodedOrNot, type Probe } from '../probe.js';
import { type Recorded, type RecordedExchange, requestOf } from '../recorded.js';
import { advised, type Rule, rule, shall } from '../rule.js';
import { expect, skipUnless } from '../verdict.js';

const { getLsa, setLsa, getEventRecords, clearEventRecords } = commands;
const DEFINED_CODES: readonly number[] = Object.values(ReturnCode);

function captureOf({ recorded }: Probe): Recorded {
  skipUnless(recorded, 'it judges a capture');
  return recorded;
}

/** Judges each exchange, with itself as the evidence. `judge` gives false for one that the rule is not about. */
async function forEachExchange(
  probe: Probe,
  nothing: string,
  judge: (exchange: RecordedExchange) => boolean | Promise<boolean>,
): Promise<void> {
  let judged = false;
  for (const exchange of captureOf(probe).exchanges) {
    probe.last = exchangeOf(exchange.request, exchange.reply);
    judged = (await judge(exchange)) || judged;
  }
  skipUnless(judged, `the capture has no ${nothing}`);
}

/** The decoded input and output, if the exchange is a well-formed success of this command. */
function successOf<In, Out>(
  command: Command<In, Out>,
  { request, reply }: RecordedExchange,
): { input: In; output: Out } | undefined {
  if (request.opcode !== command.opcode || reply.returnCode !== ReturnCode.Success) return undefined;
  const [input, output] = [decodedOrNot(command.input, request.payload), decodedOrNot(command.output, reply.payload)];
  return input && output && { input: input.value, output: output.value };
}

/** An unknown or destructive command may have changed anything. */
const mayChangeAnything = ({ request: { opcode }, reply }: RecordedExchange): boolean =>
  isAccepted(reply.returnCode) && (findCommand(opcode)?.access ?? 'destructive') === 'destructive';

export const captureRules: readonly Rule[] = [
  rule('exchanges.answered', 'Every command is answered', shall('CXL 3.1 §8.2.8.4'), async (probe) => {
    const { capture, exchanges } = captureOf(probe);
    for (const { asked, answer } of capture.entries) {
      if (!asked || !('errno' in answer)) continue;
      const error = new CxlError(answer.errno, answer.rule, answer.message);
      if (isTransportTrouble(error) || isHostRefusal(error)) {
        probe.notes.push(`${nameOf(asked.opcode)} was lost on its way, and is not judged: ${answer.message}`);
        continue;
      }
      probe.last = exchangeOf(requestOf(asked), answer.errno);
      expect(false, 'an answer', `${answer.errno}: ${answer.message}`);
    }
    skipUnless(exchanges.length > 0, 'the capture has no answered command');
  }),
  rule(
    'exchanges.return-codes',
    'Every return code is a defined one',
    shall('CXL 3.1 §8.2.8.4.5.1, Table 8-34'),
    (probe) =>
      forEachExchange(probe, 'answered command', ({ reply: { returnCode } }) => {
        // A later revision may define more.
        expect(DEFINED_CODES.includes(returnCode), 'a defined code', describeReturnCode(returnCode), 'warning');
        return true;
      }),
  ),
  rule(
    'exchanges.replies',
    'Every reply has its fields, and fits the mailbox',
    shall('CXL 3.1 §8.2.8.4.4 and §8.2.9'),
    (probe) =>
      forEachExchange(
        probe,
        'successful command that is known',
        async ({ request, reply: { returnCode, payload } }) => {
          const command = findCommand(request.opcode);
          if (!command || returnCode !== ReturnCode.Success) return false;
          expect(payload.length <= probe.payloadSize, `at most ${probe.payloadSize} bytes`, `${payload.length} bytes`);
          // The host may have left too little room.
          if (
            payload.length >= request.sizeOut &&
            request.sizeOut < probe.payloadSize &&
            !decodedOrNot(command.output, payload)
          )
            return false;
          await probe.decode(command, payload);
          return true;
        },
      ),
  ),
  rule('exchanges.short-input', 'No truncated input is taken', shall('CXL 3.1 §8.2.8.4.5.1, Table 8-34'), (probe) =>
    forEachExchange(probe, 'truncated input', ({ request: { opcode, payload }, reply: { returnCode } }) => {
      if (payload.length >= (findCommand(opcode)?.input.size ?? 0)) return false;
      expect(!isAccepted(returnCode), `a refusal of ${payload.length} bytes`, describeReturnCode(returnCode));
      return true;
    }),
  ),
  rule(
    'exchanges.listed',
    'A command that runs is listed, with its background operation',
    shall('CXL 3.1 §8.2.9.5.2.1'),
    async (probe) => {
      const { effects } = await probe.enabled();
      await forEachExchange(probe, 'successful command', ({ request: { opcode }, reply: { returnCode } }) => {
        if (!isAccepted(returnCode)) return false;
        const listed = effects.get(opcode);
        expect(listed, `the Command Effects Log to list ${nameOf(opcode)}`, 'it does not');
        const isDeclared = returnCode !== ReturnCode.BackgroundStarted || listed.includes('background-operation');
        expect(isDeclared, `the log to call ${nameOf(opcode)} a background operation`, 'it does not');
        return true;
      });
    },
  ),
  rule(
    'exchanges.labels',
    'Get LSA gives what the Set LSA before it wrote',
    shall('CXL 3.1 §8.2.9.9.2.3 and §8.2.9.9.2.4'),
    (probe) => {
      let written: { readonly offset: number; readonly data: Uint8Array } | undefined;
      return forEachExchange(probe, 'Get LSA of what was just written', (exchange) => {
        if (exchange.request.opcode === setLsa.opcode || mayChangeAnything(exchange))
          written = successOf(setLsa, exchange)?.input;
        const read = successOf(getLsa, exchange);
        if (!read || !written) return false;
        const { payload } = exchange.reply;
        const start = Math.max(written.offset, read.input.offset);
        const end = Math.min(written.offset + written.data.length, read.input.offset + payload.length);
        if (start >= end) return false;
        const wanted = written.data.subarray(start - written.offset, end - written.offset);
        const got = payload.subarray(start - read.input.offset, end - read.input.offset);
        expect(
          sameBytes(got, wanted),
          `${toHex(wanted.subarray(0, 64))} at offset ${start}`,
          toHex(got.subarray(0, 64)),
        );
        return true;
      });
    },
  ),
  rule(
    'exchanges.events-cleared',
    'An event that was cleared does not come again',
    advised('CXL 3.1 §8.2.9.2.3'),
    (probe) => {
      // A handle may be given anew, so a record is told by its time as well.
      const [seen, cleared] = [new Map<string, bigint>(), new Set<string>()];
      return forEachExchange(probe, 'Get Event Records after a clear', (exchange) => {
        const clear = successOf(clearEventRecords, exchange)?.input;
        for (const key of clear?.handles.map((handle) => `${clear.log} ${handle}`) ?? [])
          if (seen.get(key)) cleared.add(`${key} ${seen.get(key)}`);
        const read = successOf(getEventRecords, exchange);
        for (const { handle, timestamp } of read?.output.records ?? []) {
          const key = `${read?.input.log} ${handle}`;
          expect(!cleared.has(`${key} ${timestamp}`), `record ${handle} to be gone`, 'it is returned again');
          seen.set(key, timestamp);
        }
        return read !== undefined && cleared.size > 0;
      });
    },
  ),
];
