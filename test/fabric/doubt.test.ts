// Dynamic capacity and bindings, when exchanges are refused, lost or repeated.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { CapacityManager, fabricCommands, HostCapacity } from '../../src/fabric/index.js';
import { CxlDevState, commands, ReturnCode } from '../../src/index.js';
import { refused } from '../support/helpers.js';
import { M2, managed, TAG } from './support.js';

const { addDynamicCapacityResponse: ADD, releaseDynamicCapacity: RELEASE } = commands;
const timeOut = () => Promise.reject(Object.assign(new Error('no reply'), { code: 'ETIMEDOUT' }));
const refusing = (name) => () => ({ returnCode: ReturnCode[name], payload: new Uint8Array() });
const MISHAPS = {
  none: (_, run) => run(),
  busy: refusing('Busy'),
  retry: refusing('RetryRequired'),
  requestLost: timeOut,
  replyLost: (_, run) => run() && timeOut(),
  failedAfterwards: (_, run) => run() && refusing('InternalError')(),
  repeated: (_, run) => run() && run(),
  echoed: (_, run) => [run(), run()][0],
  invalid: refusing('InvalidInput'),
  exhausted: refusing('ResourcesExhausted'),
};
const mishap = (name, nth = 1) => ({ nth, handler: MISHAPS[name] });

async function device(options = {}) {
  const hardware = new EmulatedDevice({ dynamicCapacity: [{ size: '1G' }], payloadSize: 256, ...options });
  const host = await HostCapacity.open(await CxlDevState.probe(hardware));
  const { base } = host.regions[0];
  const manager = new CapacityManager(hardware);
  return {
    hardware,
    host,
    manager,
    /** Every other block, so that each is an entry of its own. */
    pieces: (count, first = 0) =>
      Array.from({ length: count }, (_, i) => ({ dpa: base + BigInt(first + 2 * i) * M2, length: M2 })),
    give: (size) => manager.offer(0, { size }).then(() => host.handleEvents()),
  };
}

const blocksOf = (extents) =>
  extents.flatMap(({ dpa, length }) => Array.from({ length: Number(length / M2) }, (_, i) => Number(dpa / M2) + i));
const sorted = (blocks) => [...blocks].sort((a, b) => a - b);
const summary = (changes) => changes.map(({ type, extents }) => `${type} ${2 * blocksOf(extents).length}M`);

/** What two calls return between them. */
async function twice(host, policy) {
  const first = await host.handleEvents(policy).catch(() => []);
  return summary([...first, ...(await host.handleEvents(policy))]);
}

const PASSING = ['busy', 'requestLost', 'replyLost', 'failedAfterwards', 'repeated'];

describe.each(PASSING)('an exchange that is %s', (name) => {
  it.each([1, 2])('costs no offer, if it is answer %d', async (nth) => {
    const { hardware, host, manager } = await device();
    for (const _ of [1, 2]) await manager.offer(0, { size: '64M' });
    hardware.fault(ADD, mishap(name, nth));
    expect([await twice(host), host.extents]).toEqual([['added 64M', 'added 64M'], await manager.extents(0)]);
  });

  it('does not turn a release into a loss', async () => {
    const { hardware, host, manager, give } = await device();
    await give('64M');
    await manager.release(0, { extents: host.extents });
    hardware.fault(RELEASE, mishap(name));
    expect([await twice(host, { release: () => true }), await manager.extents(0)]).toEqual([['released 64M'], []]);
  });

  it.each([1, 2, 3])('leaves an answer whole, if it is part %d of 3', async (nth) => {
    const { hardware, host, manager, pieces } = await device();
    await manager.offer(0, { size: '128M' });
    hardware.fault(ADD, mishap(name, nth));
    expect(await twice(host, { accept: () => pieces(25) })).toEqual(['added 50M', 'declined 78M']);
    await manager.release(0, { extents: pieces(1) });
    hardware.fault(RELEASE, mishap(name, nth));
    const isDone = await host.release(pieces(24, 2)).then(
      () => true,
      () => false,
    );
    const isWithdrawn = name === 'busy' && nth === 1;
    expect([await twice(host), blocksOf(await manager.extents(0)).length]).toEqual([
      [...(isDone || isWithdrawn ? [] : ['released 48M']), 'kept 2M'],
      isWithdrawn ? 25 : 1,
    ]);
  });
});

it.each(['busy', 'requestLost', 'replyLost', 'failedAfterwards'])(
  'frees an offer whose empty answer is %s, and keeps the next',
  async (name) => {
    for (const sizes of [['2M'], ['2M', '4M'], ['2M', '2M', '4M']]) {
      const { hardware, host, manager } = await device();
      for (const size of sizes) await manager.offer(0, { size });
      hardware.fault(ADD, mishap(name));
      expect(await twice(host, { accept: ([{ length }]) => length > M2 })).toEqual(
        sizes.map((size) => `${size === '2M' ? 'declined' : 'added'} ${size}`),
      );
      expect((await manager.mailbox.run(fabricCommands.getHostRegions, ALL)).limits.extentsAvailable).toBe(
        512 - host.extents.length,
      );
    }
  },
);
const ALL = { host: 0, maxRegions: 1, startIndex: 0 };

it('finishes a half-sent release before the next', async () => {
  const { hardware, host, manager, pieces, give } = await device();
  await give('128M');
  hardware.fault(RELEASE, mishap('busy', 2));
  await expect(host.release(pieces(16))).rejects.toMatchObject({ returnCode: ReturnCode.Busy });
  await host.release(pieces(1, 40));
  expect([host.extents, blocksOf(host.extents).length]).toEqual([await manager.extents(0), 64 - 17]);
  expect(summary(await host.handleEvents())).toEqual(['released 32M']);
});

it('lets a release be called again, and then tells of it no more', async () => {
  const { hardware, host, pieces, give } = await device();
  await give('128M');
  hardware.fault(RELEASE, mishap('busy', 2));
  await host.release(pieces(16)).catch(() => host.release(pieces(16)));
  expect([blocksOf(host.extents).length, await host.handleEvents()]).toEqual([48, []]);
});

it('does not take a device at its word that it released', async () => {
  const { hardware, host, give } = await device();
  await give('2M');
  hardware.fault(RELEASE, { returnCode: ReturnCode.Success });
  await refused(host.release(host.extents), 'EIO', 'extent.not-released');
});

it('does not announce an offer that was taken back, and takes the same addresses when they come again', async () => {
  const { host, manager, pieces } = await device();
  await manager.offer(0, { extents: pieces(1) });
  await manager.release(0, { extents: pieces(1), force: true });
  await manager.offer(0, { extents: pieces(1) });
  expect(summary(await host.handleEvents())).toEqual(['declined 2M', 'added 2M']);
});

describe('whatever is refused, lost or repeated', () => {
  const EXCHANGES = [
    ADD,
    RELEASE,
    commands.getDynamicCapacityExtents,
    commands.getDynamicCapacityConfig,
    commands.getEventRecords,
    commands.clearEventRecords,
  ];
  const step = fc.record({
    kind: fc.constantFrom('offer', 'offer', 'ask', 'force', 'accept', 'accept', 'some', 'decline', 'release'),
    first: fc.nat(30),
    count: fc.constantFrom(1, 2, 12, 23),
  });
  const scriptOf = (names) => fc.array(fc.constantFrom('none', 'none', ...names), { maxLength: 12, size: 'max' });

  /** Plays the steps, and keeps a tally of blocks from nothing but what the host announces. */
  async function play(steps, scripts, listens) {
    const { hardware, host, manager, pieces } = await device();
    const tally = new Set();
    const offered = { blocks: 0, answered: 0, added: 0 };
    const note = ({ type, extents }) => {
      const blocks = blocksOf(extents);
      if (type === 'added' || type === 'declined') offered.answered += blocks.length;
      if (type === 'added') offered.added += blocks.length;
      if (!['added', 'released', 'lost'].includes(type)) return;
      expect(
        blocks.filter((block) => tally.has(block) === (type === 'added')),
        `${type} again`,
      ).toEqual([]);
      for (const block of blocks) tally[type === 'added' ? 'add' : 'delete'](block);
    };
    const handle = async (policy) => {
      const changes = await host.handleEvents({ ...policy, onChange: listens ? note : undefined });
      if (!listens) changes.forEach(note);
    };
    const faults = EXCHANGES.map((command, index) => {
      const script = [...scripts[index]];
      return hardware.fault(command, { handler: (...args) => MISHAPS[script.shift() ?? 'none'](...args) });
    });
    for (const { kind, first, count } of steps) {
      const some = (extents) =>
        blocksOf(extents)
          .slice(first % 3)
          .slice(0, count)
          .map((block) => ({ dpa: BigInt(block) * M2, length: M2 }));
      const act = {
        offer: () =>
          manager.offer(0, count > 2 ? { size: BigInt(count) * M2 } : { extents: pieces(count, first) }).then(() => {
            offered.blocks += count;
          }),
        ask: async () => manager.release(0, { extents: some(await manager.extents(0)).slice(0, 5) }),
        force: () => manager.release(0, { extents: pieces(1, first), force: true }),
        accept: () => handle({ release: () => true }),
        some: () => handle({ accept: some, release: some }),
        decline: () => handle({ accept: () => false }),
        async release() {
          // A user releases only what has been announced.
          const spans = some(host.extents).filter((span) => tally.has(blocksOf([span])[0]));
          await host.release(spans);
          note({ type: 'released', extents: spans });
        },
      }[kind];
      await act().catch((error) => {
        if (error.name !== 'CxlError') throw error;
      });
    }
    for (const remove of faults) remove();
    await handle({});
    const listed = await manager.extents(0);
    expect([host.extents, sorted(tally), await host.handleEvents()]).toEqual([listed, sorted(blocksOf(listed)), []]);
    const { limits } = await manager.mailbox.run(fabricCommands.getHostRegions, ALL);
    return { ...offered, stillOnOffer: 512 - limits.extentsAvailable - listed.length };
  }

  const holds = (steps, names, check) =>
    fc.assert(
      fc.asyncProperty(
        fc.array(steps, { maxLength: 16, size: 'max' }),
        fc.array(scriptOf(names), { minLength: EXCHANGES.length, maxLength: EXCHANGES.length }),
        fc.boolean(),
        async (...args) => check(await play(...args)),
      ),
    );

  it('host and device list the same extents, and each change was announced once', () =>
    holds(step, Object.keys(MISHAPS), () => {}));

  it('each offer is answered once, and none stays open, if the refusals are passing ones', () =>
    holds(step, ['retry', 'echoed', ...PASSING], ({ blocks, answered, stillOnOffer }) => {
      expect([answered, stillOnOffer]).toEqual([blocks, 0]);
    }));

  it('a host that takes everything gets everything', () =>
    holds(
      step.filter(({ kind }) => !['force', 'some', 'decline'].includes(kind)),
      PASSING,
      ({ blocks, added }) => void expect(added).toBe(blocks),
    ));
});

describe('a fabric manager whose reply is lost', () => {
  const { initiateCapacityAdd, initiateCapacityRelease, bindVppb, unbindVppb } = fabricCommands;

  it('finds a new tag on offer, and otherwise says that the offer may have been made', async () => {
    const { hardware, manager } = await device();
    const offer = (name, more) => {
      hardware.fault(initiateCapacityAdd, mishap(name));
      return manager.offer(0, { size: M2, ...more });
    };
    const inDoubt = (offering) => refused(offering, 'ETIMEDOUT', 'mbox.transport', /may have been made/);
    await inDoubt(offer('requestLost', { tag: TAG }));
    await offer('replyLost', { tag: TAG });
    await inDoubt(offer('requestLost', { tag: TAG }));
    await inDoubt(offer('replyLost'));
  });

  it('sees whether capacity was taken', async () => {
    const { hardware, host, manager, give } = await device();
    await give('2M');
    const force = (name) => {
      hardware.fault(initiateCapacityRelease, mishap(name));
      return manager.release(0, { extents: host.extents, force: true });
    };
    await refused(force('requestLost'), 'ETIMEDOUT', 'mbox.transport');
    await force('replyLost');
    expect(await manager.extents(0)).toEqual([]);
  });

  it('sees whether a port was bound or unbound', async () => {
    const { hardware, fabric } = managed({});
    const binding = { vcs: 0, vppb: 0, port: 0 };
    const lateLoss = { nth: 1, handler: (_, run) => run() && hardware.clock.sleep(60_000).then(timeOut) };
    for (const [command, act] of [
      [unbindVppb, () => fabric.unbind(binding)],
      [bindVppb, () => fabric.bind(binding)],
    ]) {
      hardware.fault(command, mishap('requestLost'));
      await refused(act(), 'ETIMEDOUT', 'mbox.transport');
      hardware.fault(command, lateLoss);
      await act();
    }
    expect((await fabric.identify()).boundVppbs).toBe(1);
  });
});
