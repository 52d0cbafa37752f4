import { concat, sameBytes } from '../../../base/bytes.js';
import { toHex } from '../../../base/format.js';
import { commands, nameOf } from '../../../mbox/catalogue.js';
import { commandEffectsLog, LogId } from '../../../mbox/commands/logs.js';
import { MAX_EFFECTS_LOG, Mailbox } from '../../../mbox/mailbox.js';
import { describeReturnCode, isAccepted, ReturnCode } from '../../../mbox/return-codes.js';
import { meansNotNow, type Probe } from '../../probe.js';
import { advised, linuxNeeds, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';
import { logsOf, NO_SUCH_LOG } from './log-commands.js';

const { getLog, getSupportedLogs } = commands;
const uuid = LogId.CommandEffects;
const ENTRY = 4;

async function advertisedSize(probe: Probe): Promise<number> {
  const size = (await logsOf(probe)).find((log) => log.uuid === uuid)?.size;
  skipUnless(size !== undefined, 'the device has no Command Effects Log');
  return size;
}

async function wholeLog(probe: Probe): Promise<Uint8Array> {
  return new Mailbox(probe).xferLog(uuid, await advertisedSize(probe), { maxBytes: MAX_EFFECTS_LOG });
}

/** The start of the log, read in one piece, to compare other ways of reading with. */
async function head(probe: Probe): Promise<Uint8Array> {
  const log = await probe.given('the Command Effects Log', () => wholeLog(probe));
  skipUnless(log.length >= 3 * ENTRY, 'the Command Effects Log has fewer than three entries');
  return log.subarray(0, Math.min(64, log.length - (log.length % ENTRY)));
}

export const logRules: readonly Rule[] = [
  rule(
    'log.supported-length',
    'The list of logs is as long as its count says',
    advised('CXL 3.1 §8.2.9.5.1, Table 8-70'),
    (probe) => probe.expectExactLength(getSupportedLogs, undefined),
  ),
  rule(
    'log.cel-listed',
    'The Command Effects Log is among the logs',
    linuxNeeds('CXL 3.1 §8.2.9.5.2.1; cxl_enumerate_cmds'),
    async (probe) => {
      const { logs } = await probe.get(getSupportedLogs);
      expect(
        logs.some((log) => log.uuid === uuid),
        `a log ${uuid}`,
        `${logs.length} other logs`,
      );
    },
  ),
  rule(
    'log.cel-size',
    'The Command Effects Log is whole entries, and as long as advertised',
    advised('CXL 3.1 §8.2.9.5.1, Table 8-71'),
    async (probe) => {
      const size = await advertisedSize(probe);
      expect(size % ENTRY === 0, 'a multiple of 4 bytes', `${size} bytes`);
      const { length } = await probe.given('the Command Effects Log', () => wholeLog(probe));
      expect(length === size, `${size} bytes`, `${length} bytes`);
    },
  ),
  rule('cel.duplicates', 'No opcode is listed twice', advised('CXL 3.1 §8.2.9.5.2.1, Table 8-74'), async (probe) => {
    const seen = new Set<number>();
    for (const { opcode } of commandEffectsLog.decode(
      await probe.given('the Command Effects Log', () => wholeLog(probe)),
    )) {
      expect(!seen.has(opcode), `${nameOf(opcode)} once`, 'twice');
      seen.add(opcode);
    }
  }),
  rule(
    'log.length',
    'Get Log returns as many bytes as are asked for',
    shall('CXL 3.1 §8.2.9.5.2, Tables 8-37 and 8-72'),
    async (probe) => {
      await head(probe);
      const { length } = await probe.bytes(getLog, { uuid, offset: 0, length: ENTRY });
      expect(length === ENTRY, `${ENTRY} bytes`, `${length} bytes`);
    },
  ),
  rule(
    'log.offset',
    "Get Log's offset counts bytes",
    shall('CXL 3.1 §8.2.9.5.2, Tables 8-37 and 8-72'),
    async (probe) => {
      const start = await head(probe);
      for (const offset of [ENTRY, 1]) {
        const wanted = start.subarray(offset, offset + 2 * ENTRY);
        const got = await probe.bytes(getLog, { uuid, offset, length: wanted.length });
        expect(sameBytes(got, wanted), `${toHex(wanted)} at offset ${offset}`, toHex(got.subarray(0, 64)));
      }
    },
  ),
  rule(
    'log.chunking',
    'A log reads the same in chunks as whole',
    shall('CXL 3.1 §8.2.9.5.2, Tables 8-37 and 8-72'),
    async (probe) => {
      const wanted = await head(probe);
      const chunks: Uint8Array[] = [];
      for (let offset = 0; offset < wanted.length; offset += 2 * ENTRY) {
        const length = Math.min(2 * ENTRY, wanted.length - offset);
        chunks.push((await probe.bytes(getLog, { uuid, offset, length })).subarray(0, length));
        const got = concat(chunks);
        expect(sameBytes(got, wanted.subarray(0, offset + length)), toHex(wanted, 0, offset + length), toHex(got));
      }
    },
  ),
  rule('log.bounds', 'Get Log refuses to read past the end', shall('CXL 3.1 §8.2.9.5.2'), async (probe) => {
    const size = await advertisedSize(probe);
    skipUnless(size <= MAX_EFFECTS_LOG, 'the log advertises more than is read');
    await probe.refuses(probe.ask(getLog, { uuid, offset: size + ENTRY, length: ENTRY }), 'InvalidInput');
  }),
  rule(
    'log.far-offset',
    'Get Log refuses an offset and a length whose sum exceeds 32 bits',
    shall('CXL 3.1 §8.2.9.5.2', 'destructive'),
    async (probe) => {
      probe.needsReset();
      const { returnCode } = await probe.ask(getLog, { uuid, offset: await advertisedSize(probe), length: ENTRY });
      // A device that adds in 32 bits might not survive this, so it must at least have a bound.
      skipUnless(returnCode === ReturnCode.InvalidInput, 'the device does not refuse even a read just past the end');
      await probe.refuses(probe.ask(getLog, { uuid, offset: 2 ** 32 - ENTRY, length: 2 * ENTRY }), 'InvalidInput');
    },
  ),
  rule(
    'log.unknown',
    'Get Log refuses a log that the device does not have',
    shall('CXL 3.1 §8.2.9.5.2, Table 8-34'),
    async (probe) => {
      const { returnCode } = await probe.ask(getLog, { uuid: NO_SUCH_LOG, offset: 0, length: ENTRY });
      const answer = describeReturnCode(returnCode);
      skipUnless(!meansNotNow(returnCode), `Get Log answers ${answer}`);
      // Invalid Log is younger than the command.
      const isRefused = [ReturnCode.InvalidLog, ReturnCode.Unsupported, ReturnCode.InvalidInput].some(
        (code) => code === returnCode,
      );
      expect(
        isRefused,
        describeReturnCode(ReturnCode.InvalidLog),
        answer,
        isAccepted(returnCode) ? 'error' : 'warning',
      );
    },
  ),
];
