// Inputs of a wrong length, and commands that change something, sent so that they change nothing.
import { concat } from '../../../base/bytes.js';
import { commands as c } from '../../../mbox/catalogue.js';
import type { Command } from '../../../mbox/command.js';
import { describeReturnCode, isAccepted, ReturnCode } from '../../../mbox/return-codes.js';
import { isUnsupported, meansNotNow, type Probe } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { expect, Failure, skipUnless } from '../../verdict.js';
import { unlessBarred } from '../queries.js';
import { judgeEach } from '../steps.js';
import { BLANKS, type Blank, QUERY_BLANKS } from './blanks.js';

const RETURN_CODES = 'CXL 3.1 §8.2.8.4.5.1, Table 8-34';
const EFFECTS_LOG = 'CXL 3.1 §8.2.9.5.2.1';
/** Far more than a later revision would append. */
const EXCESS = new Uint8Array(64);

/** These say nothing of the request. */
const OTHER_CAUSES: readonly number[] = [ReturnCode.InternalError, ReturnCode.InjectPoisonLimitReached];

interface Trial {
  readonly isListed: boolean;
  /** Undefined leaves the command out. */
  payloadOf(blank: Uint8Array, command: Command): Uint8Array | undefined;
  judge(command: Command, returnCode: number, length: number): void | Promise<void>;
}

async function run(probe: Probe, blanks: readonly Blank[], { isListed, payloadOf, judge }: Trial): Promise<void> {
  const enabled = await probe.enabled();
  let judged = 0;
  const chosen = blanks.filter(({ command }) => enabled.lists(command) === isListed);
  await judgeEach(probe, chosen, async ({ command, prepare }) => {
    await unlessBarred(async () => {
      const { payload: blank, restore } = await prepare(probe);
      const payload = payloadOf(blank, command);
      if (!payload) return;
      const send = async (): Promise<void> => {
        const returnCode = await probe.waitFor(command, await probe.askWith(command.opcode, payload));
        if (meansNotNow(returnCode) || OTHER_CAUSES.includes(returnCode)) return;
        judged++;
        await judge(command, returnCode, payload.length);
      };
      await probe.restoring(send, restore ? [restore] : []);
    });
  });
  skipUnless(judged > 0, `there is no ${isListed ? 'listed' : 'unlisted'} command that can be sent so`);
}

function expectLengthRefused(
  { name }: Command,
  returnCode: number,
  length: number,
  severity: 'error' | 'warning',
): void {
  const expected = `${name} to answer ${describeReturnCode(ReturnCode.InvalidPayloadLength)} to ${length} bytes`;
  expect(returnCode === ReturnCode.InvalidPayloadLength, expected, describeReturnCode(returnCode), severity);
}

const TOO_SHORT: Trial = {
  isListed: true,
  payloadOf: (blank, { input }) => (input.size > 0 ? blank.subarray(0, input.size - 1) : undefined),
  // That a listed command is not there at all is another rule's finding.
  judge: (command, returnCode, length) =>
    isUnsupported(returnCode) ? undefined : expectLengthRefused(command, returnCode, length, 'error'),
};

const TOO_LONG: Trial = {
  isListed: true,
  payloadOf: (blank, { input }) => (input.maxSize === Infinity ? undefined : concat([blank, EXCESS])),
  judge: (command, returnCode, length) =>
    isUnsupported(returnCode) ? undefined : expectLengthRefused(command, returnCode, length, 'warning'),
};

/** For these, Unsupported is also the answer to a blank input or in a common state. */
const MAY_BE_UNSUPPORTED: readonly Command[] = [c.setFeature, c.setPartitionInfo, c.getScanMediaResults];

export const payloadLengthRules: readonly Rule[] = [
  rule('payload.extra-input', 'A query with too long an input is refused', advised(RETURN_CODES), async (probe) => {
    await probe.refuses(probe.askWith(c.identify.opcode, new Uint8Array(8)), 'InvalidPayloadLength');
    await run(probe, QUERY_BLANKS, TOO_LONG);
  }),
  rule(
    'payload.short-input',
    'A query with a truncated input is refused',
    shall(`${RETURN_CODES}, and §8.2.9`),
    async (probe) => {
      await probe.refuses(probe.askWith(c.getLog.opcode, new Uint8Array(8)), 'InvalidPayloadLength');
      await run(probe, QUERY_BLANKS, TOO_SHORT);
    },
  ),
  rule(
    'payload.short-write',
    'A change with a truncated input is refused',
    shall(`${RETURN_CODES}, and §8.2.9`, 'destructive'),
    (probe) => run(probe, BLANKS, TOO_SHORT),
  ),
  rule(
    'payload.extra-write',
    'A change with too long an input is refused',
    advised(RETURN_CODES, 'destructive'),
    (probe) => run(probe, BLANKS, TOO_LONG),
  ),
  rule(
    'cel.listed-supported',
    'A change that the log lists is supported',
    advised(EFFECTS_LOG, 'destructive'),
    (probe) =>
      run(probe, BLANKS, {
        isListed: true,
        payloadOf: (blank, command) => (MAY_BE_UNSUPPORTED.includes(command) ? undefined : blank),
        async judge(command, returnCode) {
          if (isUnsupported(returnCode))
            throw new Failure(
              `${command.name}, which is listed, to be supported`,
              describeReturnCode(returnCode),
              await probe.weightOf(command),
            );
        },
      }),
  ),
  rule(
    'cel.unlisted-unsupported',
    'A change that the log omits is not supported',
    shall(EFFECTS_LOG, 'destructive'),
    (probe) =>
      run(probe, BLANKS, {
        isListed: false,
        payloadOf: (blank) => blank,
        judge: ({ name }, returnCode) =>
          expect(
            isUnsupported(returnCode),
            `${name}, which is not listed, to be Unsupported`,
            describeReturnCode(returnCode),
            isAccepted(returnCode) ? 'error' : 'warning',
          ),
      }),
  ),
];
