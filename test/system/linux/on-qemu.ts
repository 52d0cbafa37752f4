// Boots Debian's stock kernel on QEMU's own CXL hardware, with this machine's files as its root. Nothing is compiled or installed.

import { execFileSync, spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findLinux } from '../../../src/boot/linux-folder.js';
import { readModules } from '../../../src/boot/modules.js';
import { findBusybox } from '../../../src/boot/programs.js';
import { abilitiesOf } from '../../../src/qemu/abilities.js';
import { hardwareArguments } from '../../../src/qemu/arguments.js';
import { blueprintOf } from '../../../src/topology/blueprint.js';
import { folderOf } from './guests.js';

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

async function initramfs(linux, scratch, command) {
  const root = join(scratch, 'initramfs');
  mkdirSync(root);
  copyFileSync(findBusybox(), join(root, 'busybox'));
  const modules = (await readModules(linux, [], findBusybox())).filter(({ stage }) => stage !== 'late');
  for (const { name, bytes } of modules) writeFileSync(join(root, `${name}.ko`), bytes);
  const init = [
    '#!/busybox sh',
    ...modules.map(({ name }) => `/busybox insmod /${name}.ko`),
    '/busybox mkdir /host',
    '/busybox mount -t 9p -o trans=virtio,version=9p2000.L,cache=loose,msize=262144,ro host /host',
    '/busybox mount -t proc proc /host/proc',
    '/busybox mount -t sysfs sys /host/sys',
    '/busybox mount -t devtmpfs dev /host/dev',
    `/busybox chroot /host ${command.map(quoted).join(' ')}`,
    '/busybox poweroff -f',
  ];
  writeFileSync(join(root, 'init'), `${init.join('\n')}\n`, { mode: 0o755 });
  const archive = join(scratch, 'initramfs.cpio');
  writeFileSync(
    archive,
    execFileSync('/bin/busybox', ['cpio', '-o', '-H', 'newc'], {
      cwd: root,
      input: readdirSync(root).join('\n'),
      maxBuffer: 1 << 28,
    }),
  );
  return archive;
}

/** Runs `command` as root in a guest with this topology and no network, and returns the console's output. */
export async function bootLinux(topology, scratch, command) {
  const kernel = findLinux(folderOf('6.12'));
  const args = [
    ...hardwareArguments(blueprintOf(topology), scratch, await abilitiesOf('qemu-system-x86_64')),
    // Under a hypervisor, the kernel will not invalidate caches, and so cannot commit a region.
    ...[
      '-accel',
      'tcg',
      '-cpu',
      'max,hypervisor=off',
      '-m',
      '1G,maxmem=4G,slots=2',
      '-nodefaults',
      '-display',
      'none',
      '-nic',
      'none',
      '-no-reboot',
      '-serial',
      'stdio',
    ],
    ...[
      '-fsdev',
      'local,id=host,path=/,security_model=none,readonly=on,multidevs=remap',
      '-device',
      'virtio-9p-pci,fsdev=host,mount_tag=host,bus=pcie.0',
    ],
    ...['-kernel', kernel.image, '-initrd', await initramfs(kernel, scratch, command)],
    // QEMU 7.2 has no event interrupts, and cxl_pci fails its probe when it is told to use them.
    ...['-append', 'console=ttyS0 loglevel=1 panic=-1 oops=panic pci=nomsi'],
  ];
  const { stdout, stderr, error } = spawnSync('qemu-system-x86_64', args, {
    encoding: 'utf8',
    timeout: 1_000_000,
    maxBuffer: 1 << 28,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  return `${stdout ?? ''}${stderr ?? ''}${error?.message ?? ''}`;
}
