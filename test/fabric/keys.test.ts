import { expect, it } from 'vitest';
import { LinuxGuest } from '../../src/boot/index.js';
import { checkExtents, openMctp, openTunnel, serveMctp } from '../../src/fabric/index.js';
import { HostSysfs, openMctpSocket, openMemdev } from '../../src/linux/index.js';
import { QemuMachine } from '../../src/qemu/index.js';
import { refused } from '../support/helpers.js';
import { linkPair, M2, managed, pooled } from './support.js';

const typo = { typo: 1 };
const vppb = { vcs: 0, vppb: 0 };

it.each(
  Object.entries({
    HostSysfs: () => new HostSysfs(typo),
    openMemdev: () => openMemdev('no-such-memdev', typo),
    openMctpSocket: () => openMctpSocket(typo),
    openMctp: () => openMctp(linkPair().near, { eid: 9, ...typo }),
    serveMctp: ({ hardware }) => serveMctp(linkPair().far, hardware, { eid: 9, ...typo }),
    openTunnel: ({ hardware }) => openTunnel(hardware, { port: 0 }, typo),
    QemuMachine: () => QemuMachine.start('single', typo),
    LinuxGuest: ({ machine }) => LinuxGuest.start(machine, typo),
    bind: ({ fabric }) => fabric.bind({ ...vppb, port: 0 }, typo),
    unbind: ({ fabric }) => fabric.unbind(vppb, typo),
    "unbind's address": ({ fabric }) => fabric.unbind({ ...vppb, ...typo }),
  }),
)('%s refuses an unknown key', (_, act) => refused(() => act(managed({})), 'EINVAL', 'input.argument', /typo/));

it('refuses an unknown key in an extent, wherever one is written', async () => {
  const { a, base, manager } = await pooled();
  const extents = [{ dpa: base, length: M2, ...typo }];
  await manager.offer(0, { size: M2 });
  for (const act of [
    () => manager.offer(0, { extents }),
    () => manager.release(0, { extents }),
    () => a.capacity.release(extents),
    () => a.capacity.handleEvents({ accept: () => extents }),
    () => checkExtents(a.capacity.regions, extents),
  ])
    await refused(act, 'EINVAL', 'input.argument', /typo/);
  expect(await manager.extents(0)).toEqual([]);
});
