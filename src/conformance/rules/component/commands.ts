// Rules that hold for any command.

import { isPowerOfTwo } from '../../../base/size.js';
import { commands as c } from '../../../mbox/catalogue.js';
import type { Command } from '../../../mbox/command.js';
import { describeReturnCode, isAccepted, ReturnCode } from '../../../mbox/return-codes.js';
import { MAX_PAYLOAD_SIZE, MIN_PAYLOAD_SIZE } from '../../../pci/doorbell.js';
import { FOR_ALL, FOR_PERSISTENT, isAmong } from '../../mandatory.js';
import { isUnsupported, meansNotNow } from '../../probe.js';
import { advised, linuxNeeds, type Rule, rule, shall } from '../../rule.js';
import { expect, Failure } from '../../verdict.js';
import { forEachQuery, QUERIES } from '../queries.js';

/** In a command set that no revision of the specification defines. */
export const UNDEFINED_OPCODE = 0x3fff;

const RETURN_CODES = 'CXL 3.1 §8.2.8.4.5.1, Table 8-34';
const EFFECTS_LOG = 'CXL 3.1 §8.2.9.5.2.1';

/** These take a range of the media, and a device need not serve every range. */
const RANGED: readonly Command[] = [c.getPoisonList, c.getScanMediaCapabilities];
/** These may need the media, which can be busy, disabled or locked. */
const ON_MEDIA: readonly Command[] = [c.getEventRecords, c.getLog, c.getLsa, c.getShutdownState, ...RANGED];

function works(command: Command, returnCode: number): boolean {
  if (RANGED.includes(command) && returnCode === ReturnCode.InvalidPhysicalAddress) return true;
  if (ON_MEDIA.includes(command) && meansNotNow(returnCode)) return returnCode !== ReturnCode.RetryRequired;
  return returnCode === ReturnCode.Success;
}

export const commandRules: readonly Rule[] = [
  rule(
    'mbox.payload-size',
    'The mailbox holds a power of two from 256 bytes to 1 MiB',
    linuxNeeds('CXL 3.1 §8.2.8.4.3; cxl_pci_setup_mailbox'),
    async ({ payloadSize }) => {
      expect(
        isPowerOfTwo(payloadSize) && payloadSize >= MIN_PAYLOAD_SIZE && payloadSize <= MAX_PAYLOAD_SIZE,
        'a power of two from 256 to 1048576',
        payloadSize,
        // Linux uses the first MiB of a larger one.
        payloadSize >= MIN_PAYLOAD_SIZE ? 'warning' : 'fatal',
      );
    },
  ),
  rule('mbox.unknown-opcode', 'An undefined opcode is Unsupported', advised(RETURN_CODES), (probe) =>
    probe.refuses(probe.askWith(UNDEFINED_OPCODE), 'Unsupported', 'UnsupportedMailbox'),
  ),
  rule('mandatory.works', 'A mandatory query succeeds', shall('CXL 3.1 §8.2.9, Tables 8-37 and 8-126'), (probe) =>
    forEachQuery(
      probe,
      true,
      async (command, { returnCode }) => {
        const broken = RANGED.includes(command) ? isUnsupported(returnCode) : !works(command, returnCode);
        if (broken && !meansNotNow(returnCode) && (await probe.weightOf(command)) === 'error')
          throw new Failure(`${command.name} to succeed`, describeReturnCode(returnCode));
      },
      QUERIES.filter(({ command }) => isAmong(FOR_ALL, command) || isAmong(FOR_PERSISTENT, command)),
    ),
  ),
  rule('cel.listed-works', 'A query that the log lists succeeds', advised(EFFECTS_LOG), (probe) =>
    forEachQuery(probe, true, (command, { returnCode }) =>
      expect(works(command, returnCode), `${command.name} to succeed`, describeReturnCode(returnCode)),
    ),
  ),
  rule('cel.unlisted-refused', 'A query that the log omits is refused', shall(EFFECTS_LOG), (probe) =>
    forEachQuery(probe, false, ({ name }, { returnCode }) =>
      expect(
        isUnsupported(returnCode),
        `${name}, which is not listed, to be Unsupported`,
        describeReturnCode(returnCode),
        // The log must list what the device supports. How it refuses the rest is not laid down.
        isAccepted(returnCode) ? 'error' : 'warning',
      ),
    ),
  ),
  rule(
    'payload.fixed-length',
    'A reply of fixed size has all its fields',
    shall('CXL 3.1 §8.2.9, Tables 8-37 and 8-126'),
    (probe) =>
      forEachQuery(
        probe,
        true,
        async (command, { returnCode, payload: { length } }) => {
          const { size } = command.output;
          // A later revision may append fields, so a longer reply is legal.
          if (returnCode === ReturnCode.Success && length < size)
            throw new Failure(`${size} bytes from ${command.name}`, `${length} bytes`, await probe.weightOf(command));
        },
        QUERIES.filter(({ command }) => command.output.maxSize !== Infinity),
      ),
  ),
];
