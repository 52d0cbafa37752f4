import { commands } from '../../../mbox/catalogue.js';
import { type EventDetails, eventDetails } from '../../../mbox/commands/event-details.js';
import { describeReturnCode, ReturnCode } from '../../../mbox/return-codes.js';
import { meansNotNow, type Probe } from '../../probe.js';
import { expect, skipUnless } from '../../verdict.js';
import { type Call, outcomeOf } from '../answers.js';
import { drain, emptied } from '../event-sources.js';
import { repair } from '../maintenance-requests.js';
import { repairsOf } from './defined-features.js';
import { checkEncodings } from './event-records.js';

const { performMaintenance, getEventRecords, clearEventRecords } = commands;

type Sparing = Extract<EventDetails, { kind: 'sparing' }>;

/** Undefined if the device cannot say, which is what Invalid Input means. */
export async function hasSpare(probe: Probe, query: Call): Promise<boolean | undefined> {
  skipUnless((await probe.identity()).totalCapacity > 0n, 'the device has no capacity to repair');
  const returnCode = await outcomeOf(probe, query);
  const answer = describeReturnCode(returnCode);
  skipUnless(!meansNotNow(returnCode), `Perform Maintenance answers ${answer}`);
  if (returnCode === ReturnCode.InvalidInput) return undefined;
  expect(
    returnCode === ReturnCode.Success || returnCode === ReturnCode.ResourcesExhausted,
    'Success, ResourcesExhausted or InvalidInput for a query',
    answer,
    // A device may repair only where it has seen an error.
    returnCode === ReturnCode.InvalidPhysicalAddress ? 'warning' : 'error',
  );
  return returnCode === ReturnCode.Success;
}

/** For an operation that a feature offers. False if there is no spare. */
export async function expectTaken(probe: Probe, operation: Call): Promise<boolean> {
  const returnCode = await outcomeOf(probe, operation);
  const answer = describeReturnCode(returnCode);
  skipUnless(!meansNotNow(returnCode), `Perform Maintenance answers ${answer}`);
  const isTaken = returnCode === ReturnCode.Success || returnCode === ReturnCode.ResourcesExhausted;
  expect(isTaken, 'Success or ResourcesExhausted for an operation that a feature offers', answer, 'warning');
  return returnCode === ReturnCode.Success;
}

/** The text does not say which log takes a sparing record. */
export async function newSparings(probe: Probe): Promise<Sparing[]> {
  const records = [...(await drain(probe, 'info')), ...(await drain(probe, 'warning'))];
  records.forEach(checkEncodings);
  return records.map(eventDetails).filter((details): details is Sparing => details?.kind === 'sparing');
}

export async function withLogs(probe: Probe, work: () => Promise<void>): Promise<void> {
  await probe.needs(performMaintenance, getEventRecords, clearEventRecords);
  await drain(probe, 'info');
  await drain(probe, 'warning');
  await probe.restoring(work, [emptied(probe, 'info'), emptied(probe, 'warning')]);
}

/** Runs `work`, whose soft repairs the reset afterwards undoes. */
export async function withSoftRepairs(probe: Probe, work: () => Promise<void>): Promise<void> {
  probe.needsReset();
  await probe.needs(performMaintenance);
  skipUnless(!(await probe.target.transport.committedDecoders?.()), "the device's memory is mapped");
  skipUnless(
    (await repairsOf(probe)).some(({ value }) => value.subclass === 0),
    'the device has no soft repair',
  );
  const before = await hasSpare(probe, repair(0, ['query']));
  skipUnless(before !== false, 'the device has no spare left');
  await probe.restoring(work, [
    {
      what: 'the spares',
      put: () => probe.reset(),
      isBack: async () => (await hasSpare(probe, repair(0, ['query']))) === before,
    },
  ]);
  expect(probe.leftChanged.length === 0, 'the spares to be free again after a power cycle', 'they are not');
}
