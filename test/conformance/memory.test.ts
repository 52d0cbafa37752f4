// The rules for a memory device's commands: what they let pass, and how they leave the device.
import { describe, expect, it } from 'vitest';
import { checkDevice, checkRule } from '../../src/conformance/index.js';
import { memoryAreaRules } from '../../src/conformance/rules/memory/index.js';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { commands as c, ReturnCode } from '../../src/index.js';
import { M256, makeRegion, pattern, spyOn } from '../support/helpers.js';
import { benchFor } from './bench.js';
import { coarse } from './plants/capacity.js';
import { withMediaOperation } from './plants/media-operation.js';
import { all, aroundReset, reply, tamper } from './plants/tampering.js';
import { edit, editInput, fault, findings, succeed } from './support.js';

const idsOf = (pattern) => memoryAreaRules.map(({ id }) => id).filter((id) => pattern.test(id));
const check = (target, pattern = /./) => checkDevice(target, { allow: 'destructive', only: idsOf(pattern) });
const LISTS = [c.getPoisonList, c.getScanMediaResults];

function joined({ records }) {
  const runs = [];
  for (const record of records) {
    const last = runs.at(-1);
    if (last && last.dpa + last.length === record.dpa) last.length += record.length;
    else runs.push({ ...record });
  }
  return { records: runs };
}

const atOnce = (command) =>
  tamper(command, ({ state, run }) => {
    if (run().returnCode !== ReturnCode.BackgroundStarted) return;
    const { job } = state.volatile;
    state.volatile.job = undefined;
    job.finish();
    return reply('Success');
  });

/** Each scan stops after its first two lines. */
function stopsEarly(device) {
  let left = {};
  editInput(c.scanMedia, (input) => {
    const stops = input.length > 128n && input.length < 1024n;
    left = stops ? { restartDpa: input.dpa + 128n, restartLength: input.length - 128n, flags: ['stopped-early'] } : {};
    return stops ? { ...input, length: 128n } : input;
  })(device);
  edit(c.getScanMediaResults, () => left)(device);
}

it.each([
  [
    'lists poison backwards',
    /^(poison|scan)/,
    all(...LISTS.map((each) => edit(each, ({ records }) => ({ records: records.toReversed() })))),
  ],
  ['joins adjacent poison', /^(poison|scan)\.(?!limit|pages)/, all(...LISTS.map((each) => edit(each, joined)))],
  ['ignores Restart Request', /^poison.pages/, editInput(c.getPoisonList, ({ dpa, length }) => ({ dpa, length }))],
  [
    'refuses Restart Request',
    /^poison.pages/,
    tamper(c.getPoisonList, ({ input }) => input.flags && reply('InvalidInput')),
  ],
  [
    'tracks no poison in ram',
    /^(poison|scan)\.(?!pages)/,
    all(
      ...[c.getPoisonList, c.injectPoison].map((each) =>
        tamper(each, ({ input }) => input.dpa < M256 && reply('InvalidPhysicalAddress')),
      ),
    ),
  ],
  [
    'loses injected poison at a reset',
    /^poison.reset/,
    all(
      edit(c.identify, () => ({ poisonCapabilities: [] })),
      aroundReset((state) => () => state.poison.clear(0n, 2n * M256)),
    ),
  ],
  [
    'does not know the source of what a scan finds',
    /^scan.results/,
    edit(c.getScanMediaResults, ({ records }) => ({
      records: records.map((each) => ({ ...each, source: 'unknown' })),
    })),
  ],
  ['stops its scans early', /^scan.results/, stopsEarly],
  ['scans and sanitizes at once', /^(scan\.(?!pages)|sanitize)/, all(atOnce(c.scanMedia), atOnce(c.sanitize))],
  [
    'has no master passphrase',
    /^security/,
    tamper(c.setPassphrase, ({ input }) => input.type === 'master' && reply('InvalidInput')),
  ],
  [
    'cannot be frozen while locked',
    /^security.freeze/,
    tamper(c.freezeSecurityState, ({ state }) => state.locked && reply('InvalidSecurityState')),
  ],
  ['partitions in steps of 512 MiB', /^(partition|capacity)/, coarse],
  [
    'gives longer replies',
    /^(identify|partition|qos|security.user)/,
    all(
      ...[c.identify, c.getPartitionInfo, c.getQosControl, c.getSecurityState].map((each) =>
        fault(each, { length: 96 }),
      ),
    ),
  ],
])('finds nothing on a device that %s', async (_, rules, prepare) => {
  const { target } = await benchFor({ device: { payloadSize: 512 }, prepare });
  const report = await check(target, rules);
  expect([findings(report), report.results.flatMap(({ notes }) => notes ?? [])]).toEqual([{}, []]);
  expect(report.summary.pass).toBeGreaterThan(0);
});

/** What a user of the device would miss, or trip over. */
const usability = ({ state }) => ({
  passphrases: Object.values(state.passphrases).filter(Boolean).length,
  barriers: [state.locked, state.mediaDisabled, state.volatile.frozen, state.volatile.job],
  failedAttempts: { ...state.volatile.failedAttempts },
  poison: state.poison.size,
  split: [state.ramSize, state.nextRamSize ?? state.ramSize],
  capacity: state.dynamic?.claimed,
});

function withEverything(device) {
  Object.assign(device.state.config, { partitionable: true });
  withMediaOperation(device);
}

const EVERYTHING = { device: { payloadSize: 256, dynamicCapacity: [{ size: '256M' }] }, prepare: withEverything };

it('leaves the device usable, and runs one sanitize for all the rules that watch it', async () => {
  const { device, target } = await benchFor(EVERYTHING);
  const before = usability(device);
  let wipes = 0;
  device.state.labels.clear = () => wipes++;
  const { results } = await checkDevice(target, {
    allow: 'destructive',
    only: idsOf(/^(?!sanitize.labels|sanitize.interrupted|background)/),
  });
  expect([findings({ results }), usability(device), wipes]).toEqual([{}, before, 1]);
});

describe('a destructive rule leaves the device usable', () => {
  const quick =
    /^(security.(master|freeze-locked|attempts-user)|sanitize.interrupted|partition.next|poison.repeat|dynamic.order)$/;

  it.each(idsOf(process.env.TEST_LONG ? /./ : quick))('if an answer to %s is lost at any point', async (id) => {
    const { device, target } = await benchFor(EVERYTHING);
    const { transport } = target;
    const before = usability(device);
    await checkRule('identify.length', target);
    for (let nth = 1, isReached = true; isReached && nth < 100; nth++) {
      let count = 0;
      const send = async (request) => {
        const answer = await transport.send(request);
        return ++count === nth ? Promise.reject({ code: 'ETIMEDOUT' }) : answer;
      };
      const lossy = {
        payloadSize: 256,
        clock: transport.clock,
        send,
        backgroundStatus: () => transport.backgroundStatus(),
      };
      await checkRule(id, { ...target, transport: lossy }, { allow: 'destructive' });
      isReached = count >= nth;
      expect([nth, usability(device)]).toEqual([nth, before]);
    }
  });

  it('if Disable Passphrase does nothing, by erasing', async () => {
    const { device, target } = await benchFor({ plant: succeed(c.disablePassphrase) });
    expect(await checkRule('security.user', target, { allow: 'destructive' })).toMatchObject({ status: 'fail' });
    expect(device.state.passphrases.user).toBeUndefined();
  });
});

it('names the passphrase if it cannot be removed', async () => {
  const { target } = await benchFor({ plant: all(succeed(c.disablePassphrase), succeed(c.passphraseSecureErase)) });
  const { notes } = await checkRule('security.user', target, { allow: 'destructive' });
  expect(notes).toEqual([expect.stringMatching(/"cxl-core-check".* could not be put back/)]);
});

it('sets one passphrase, and without a reset neither freezes nor gives a wrong one', async () => {
  const device = new EmulatedDevice();
  const [passphrases, codes, freezes] = [new Set(), new Set(), spyOn(device, c.freezeSecurityState)];
  for (const command of [c.setPassphrase, c.disablePassphrase, c.unlock, c.passphraseSecureErase])
    tamper(command, ({ input, run }) => {
      codes.add(run().returnCode);
      if (command === c.setPassphrase) passphrases.add(Buffer.from(input.passphrase).toString().replaceAll('\0', ''));
    })(device);
  await check({ transport: device }, /^(security|sanitize)/);
  expect([[...passphrases], codes.has(ReturnCode.IncorrectPassphrase), freezes]).toEqual([
    ['cxl-core-check'],
    false,
    [],
  ]);
});

it("neither wipes nor poisons memory that a region uses, and does not lock with its owner's passphrase", async () => {
  const mapped = await benchFor();
  const region = await makeRegion(mapped.bus);
  await mapped.machine.write(region.range.start, pattern(64));
  const risky = [c.sanitize, c.secureErase, c.passphraseSecureErase, c.setPartitionInfo].map((each) =>
    spyOn(mapped.device, each),
  );
  const injected = [];
  tamper(c.injectPoison, ({ input }) => input.dpa < 2n * M256 && injected.push(input.dpa))(mapped.device);
  await check({ ...mapped.target, reset: undefined });
  expect([risky.flat(), injected, await mapped.machine.read(region.range.start, 64)]).toEqual([[], [], pattern(64)]);

  const owned = await benchFor({ device: { payloadSize: 256 } });
  await owned.bus.memdev('mem0').device.security.setPassphrase('mine');
  const before = usability(owned.device);
  expect([findings(await check(owned.target, /^(?!poison.limit)/)), usability(owned.device)]).toEqual([{}, before]);
});

it.each([
  ['frozen', 'security.user'],
  ['user-attempts-exhausted', 'security.user'],
  ['locked', 'security.state'],
])('does not let a false flag of %s excuse the device', async (flag, id) => {
  const plant = edit(c.getSecurityState, ({ state }) => ({
    state: [...state, flag, ...(flag === 'locked' ? ['user-passphrase-set'] : [])],
  }));
  const { device, target } = await benchFor({ plant });
  expect(await checkRule(id, target, { allow: 'destructive' })).toMatchObject({ status: 'fail', severity: 'error' });
  expect(device.state.passphrases.user).toBeUndefined();
});
