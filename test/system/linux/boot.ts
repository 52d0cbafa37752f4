// Boots Debian's stock kernel in QEMU, with this machine's files as its root. Nothing is compiled or installed.
import { execFileSync, spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { hardwareArguments } from '../../../src/qemu/arguments.js';
import { blueprintOf } from '../../../src/topology/blueprint.js';
import { fromRoot } from '../../support/paths.js';

const run = (command, args, options = {}) =>
  execFileSync(command, args, { encoding: 'utf8', maxBuffer: 1 << 28, ...options });
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** Downloads and unpacks the kernel package once, into .cache. */
function debianKernel() {
  const name = /Depends: (linux-image-\S+)/.exec(run('apt-cache', ['depends', 'linux-image-6.12-amd64']))[1];
  const folder = fromRoot(`.cache/${name}`);
  const version = name.replace('linux-image-', '');
  if (!existsSync(folder)) {
    const partial = `${folder}.partial`;
    rmSync(partial, { recursive: true, force: true });
    mkdirSync(partial, { recursive: true });
    run('apt-get', ['download', name], { cwd: partial, stdio: 'pipe' });
    run('dpkg-deb', ['-x', readdirSync(partial)[0], '.'], { cwd: partial });
    if (!existsSync(join(partial, 'lib'))) renameSync(join(partial, 'usr/lib'), join(partial, 'lib'));
    run('/sbin/depmod', ['-b', partial, version]);
    renameSync(partial, folder);
  }
  return { folder, version, image: join(folder, `boot/vmlinuz-${version}`) };
}

function initramfs({ folder, version }, scratch, command) {
  const root = join(scratch, 'initramfs');
  mkdirSync(root);
  copyFileSync('/bin/busybox', join(root, 'busybox'));
  // cxl_pmem is needed to bind a persistent region.
  const wanted = ['virtio_pci', '9pnet_virtio', '9p', 'cxl_port', 'cxl_acpi', 'cxl_mem', 'cxl_pmem', 'cxl_pci'];
  // Without -C, this machine's own modprobe rules would apply.
  const needed = run('/sbin/modprobe', [
    '-C',
    '/dev/null',
    '-d',
    folder,
    '-S',
    version,
    '--show-depends',
    '-a',
    ...wanted,
  ]);
  const modules = [...new Set([...needed.matchAll(/^insmod (\S+)/gm)].map(([, file]) => file))];
  for (const file of modules) copyFileSync(file, join(root, basename(file)));
  const init = [
    '#!/busybox sh',
    ...modules.map((file) => `/busybox insmod /${basename(file)}`),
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
export function bootLinux(topology, scratch, command) {
  const kernel = debianKernel();
  const args = [
    ...hardwareArguments(blueprintOf(topology), scratch),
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
    ...['-kernel', kernel.image, '-initrd', initramfs(kernel, scratch, command)],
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
