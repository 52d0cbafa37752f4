// The commands of an interface that carries messages. A register mailbox does not have them.
import { hex } from '../../../base/format.js';
import { commands as c } from '../../../mbox/catalogue.js';
import { featureEntry } from '../../../mbox/commands/features.js';
import { describeReturnCode } from '../../../mbox/return-codes.js';
import type { BackgroundStatus } from '../../../mbox/transport.js';
import type { Probe } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { tryOut } from '../../settings.js';
import { expect, skipUnless } from '../../verdict.js';
import { call, isRunning } from '../answers.js';
import { during, shortScan } from '../background-bench.js';
import { shouldFail } from '../steps.js';

const {
  identifyComponent,
  backgroundOperationStatus,
  getResponseMessageLimit: getLimit,
  setResponseMessageLimit: setLimit,
} = c;
const LIMIT = 'CXL 3.1 §8.2.9.1.3 and §8.2.9.1.4, Tables 8-40 to 8-42';
const SMALLEST = 8;
/** Revision 3.1 says 10, but a mailbox, which a tunnel may be, holds up to this. */
const LARGEST = 20;

const expectSize = (log2: number, what: string): void =>
  expect(log2 >= SMALLEST && log2 <= LARGEST, `${what} of 2^${SMALLEST} to 2^${LARGEST} bytes`, `2^${log2}`);

async function withLimitRestored(probe: Probe, work: (original: number) => Promise<void>): Promise<void> {
  await probe.needs(getLimit, setLimit);
  const { limitLog2 } = await probe.given('the message limit', () => probe.get(getLimit));
  await tryOut(probe, setLimit, () => work(limitLog2), {
    what: 'the response message limit',
    put: () => probe.bytes(setLimit, { limitLog2 }),
    isBack: async () => (await probe.get(getLimit)).limitLog2 === limitLog2,
  });
}

async function askedStatus(probe: Probe): Promise<BackgroundStatus> {
  const { status, opcode, returnCode } = await probe.get(backgroundOperationStatus);
  return { opcode, returnCode, percent: status.percent, running: status.running === 1 };
}

export const informationRules: readonly Rule[] = [
  rule(
    'component.identity',
    'Identify Component names a memory device, and a legal message size',
    shall('CXL 3.1 §8.2.9.1.1, Table 8-38'),
    async (probe) => {
      await probe.needs(identifyComponent);
      for await (const { output } of probe.replies(identifyComponent)) {
        const { componentType, maxMessageSizeLog2, vendorId } = output;
        expect(componentType === 'type-3' || componentType === 'gfd', 'the type of a memory device', componentType);
        expectSize(maxMessageSizeLog2, 'a message size');
        expect(vendorId !== 0xffff, 'a vendor', hex(vendorId, 4));
      }
    },
  ),
  rule('component.limit', 'The response message limit is a legal size', shall(LIMIT), async (probe) => {
    await probe.needs(getLimit);
    for await (const { output } of probe.replies(getLimit)) expectSize(output.limitLog2, 'a limit');
  }),
  rule(
    'component.set-limit',
    'A response message limit is kept, and holds for replies',
    shall(LIMIT, 'write'),
    (probe) =>
      withLimitRestored(probe, async (original) => {
        for (const wanted of [Math.min(original + 1, LARGEST), SMALLEST]) {
          const reply = await probe.ask(setLimit, { limitLog2: wanted });
          // A device may refuse more than it can do.
          if (wanted > original && reply.returnCode !== 0) continue;
          const { limitLog2 } = setLimit.output.decode(await probe.payloadOf(setLimit, reply));
          expect(
            limitLog2 >= SMALLEST && limitLog2 <= wanted,
            `a limit of 2^${SMALLEST} to 2^${wanted}`,
            `2^${limitLog2}`,
          );
          const kept = (await probe.get(getLimit)).limitLog2;
          expect(kept === limitLog2, `the limit 2^${limitLog2}`, `2^${kept}`);
        }
        const enabled = await probe.enabled();
        const lists = [
          call(c.getSupportedFeatures, { length: 16 * featureEntry.size, startIndex: 0 }),
          call(c.getEventRecords, { log: 'info' }),
        ];
        for (const { command, input } of lists.filter(({ command }) => enabled.lists(command))) {
          const { length } = (await probe.ask(command, input)).payload;
          expect(length <= 2 ** SMALLEST, `at most ${2 ** SMALLEST} bytes from ${command.name}`, length);
        }
      }),
  ),
  rule(
    'component.small-limit',
    'A response message limit below 256 bytes is refused',
    advised(LIMIT, 'write'),
    (probe) =>
      withLimitRestored(probe, () =>
        shouldFail(probe, call(setLimit, { limitLog2: SMALLEST - 1 }), 'a limit of 128 bytes'),
      ),
  ),
  rule(
    'component.background',
    'Background Operation Status reports the command that runs, and its end',
    shall('CXL 3.1 §8.2.9.1.2, Table 8-39', 'destructive'),
    async (probe) => {
      await probe.needs(backgroundOperationStatus);
      const expectScan = ({ opcode }: BackgroundStatus): void =>
        expect(opcode === c.scanMedia.opcode, 'the opcode of the scan', hex(opcode, 4));
      await during(probe, await shortScan(probe), async () => {
        const status = await askedStatus(probe);
        expectScan(status);
        if (await isRunning(probe, c.scanMedia))
          expect(
            status.running && status.percent < 100,
            'a command in progress',
            `${status.percent}%, and ${status.running ? '' : 'not '}running`,
          );
      });
      const [end, known] = [await askedStatus(probe), await probe.status()];
      skipUnless(known.percent === 100, 'the scan did not reach its end');
      expectScan(end);
      expect(
        !end.running && end.percent === 100,
        '100%, and not running',
        `${end.percent}%, and ${end.running ? '' : 'not '}running`,
      );
      expect(
        end.returnCode === known.returnCode,
        describeReturnCode(known.returnCode),
        describeReturnCode(end.returnCode),
      );
    },
  ),
];
