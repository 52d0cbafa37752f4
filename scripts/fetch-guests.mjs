// Unpacks Debian's kernels, and a QEMU and ndctl that are new enough, into a cache. It installs nothing, and needs no root.
// Prints the cache's folder: `bin` goes on the PATH, and `linux-VERSION` is for --linux.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';

/** The suite that carries each kernel. */
const KERNELS = { 6.12: 'trixie', 6.18: 'trixie-backports', 7.3: 'trixie-backports' };
const TOOLS = { suite: 'sid', packages: ['qemu-system-x86', 'ndctl', 'daxctl'] };

const cache = resolve(
  process.env.CXL_GUESTS ?? join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'cxl-core'),
);
const run = (program, args, cwd) =>
  execFileSync(program, args, { cwd, encoding: 'utf8', maxBuffer: 1 << 28, stdio: ['ignore', 'pipe', 'inherit'] });

/** The archive that this machine's own Debian comes from, unless DEBIAN_MIRROR names another. */
function mirror() {
  const found =
    process.env.DEBIAN_MIRROR ??
    run('apt-get', ['indextargets', '--format', '$(REPO_URI)', 'Origin: Debian', 'Label: Debian']).split('\n')[0];
  if (!found) throw new Error('apt knows no Debian archive. Run apt-get update, or set DEBIAN_MIRROR.');
  return found;
}

/** An apt that knows one suite, and takes nothing for installed. */
function aptFor(suite, folder) {
  for (const each of ['lists/partial', 'archives/partial']) mkdirSync(join(folder, each), { recursive: true });
  writeFileSync(join(folder, 'status'), '');
  const source = `deb [arch=amd64 signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] ${mirror()} ${suite} main`;
  writeFileSync(join(folder, 'sources.list'), `${source}\n`);
  const settings = {
    'Dir::Etc::SourceList': join(folder, 'sources.list'),
    'Dir::Etc::SourceParts': '-',
    'Dir::State::Lists': join(folder, 'lists'),
    'Dir::State::Status': join(folder, 'status'),
    'Dir::Cache': folder,
    'APT::Sandbox::User': 'root',
    'Acquire::Retries': 3,
  };
  const options = Object.entries(settings).flatMap(([key, value]) => ['-o', `${key}=${value}`]);
  const apt = (program, ...args) => run(program, [...options, ...args], join(folder, 'archives'));
  apt('apt-get', '-qq', 'update');
  return apt;
}

/** Makes `name` in the cache, whole or not at all, from the packages that `download` gets. */
function unpack(name, suite, download) {
  if (existsSync(join(cache, name))) return;
  console.error(`fetching ${name} from Debian ${suite}`);
  const scratch = mkdtempSync(join(cache, 'partial-'));
  try {
    download(aptFor(suite, scratch));
    for (const file of readdirSync(join(scratch, 'archives')).filter((each) => each.endsWith('.deb')))
      run('dpkg-deb', ['-x', join('archives', file), 'files'], scratch);
    renameSync(join(scratch, 'files'), join(cache, name));
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** The newest of a version. Later kernels come as three packages, and the image's is then empty. */
function kernelPackages(apt, version) {
  const names = apt('apt-cache', 'pkgnames', 'linux-').split('\n');
  const image = names
    .filter((name) => name.startsWith(`linux-image-${version}.`) && /\+deb\d+-amd64$/.test(name))
    .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
    .at(-1);
  if (!image)
    throw new Error(`Debian no longer has Linux ${version} there. Unpack one into ${cache}/linux-${version}.`);
  return ['image', 'binary', 'modules', 'base']
    .map((part) => image.replace('image', part))
    .filter((name) => names.includes(name));
}

/** The tools need their own suite's C library, so each starts through its loader. */
function writeLaunchers() {
  const roms = '-L "$usr/share/qemu" -L "$usr/share/seabios"';
  mkdirSync(join(cache, 'bin'), { recursive: true });
  for (const [tool, options] of Object.entries({ 'qemu-system-x86_64': roms, cxl: '', daxctl: '' })) {
    const lines = [
      '#!/bin/sh',
      'usr=$(dirname "$0")/../tools/usr',
      'lib=$usr/lib/x86_64-linux-gnu',
      'export QEMU_MODULE_DIR="$lib/qemu"',
      `exec "$lib/ld-linux-x86-64.so.2" --library-path "$lib" "$usr/bin/${tool}" ${options} "$@"`,
    ];
    if (!existsSync(join(cache, 'bin', tool)))
      writeFileSync(join(cache, 'bin', tool), `${lines.join('\n')}\n`, { mode: 0o755 });
  }
}

mkdirSync(cache, { recursive: true });
unpack('tools', TOOLS.suite, (apt) =>
  apt('apt-get', '-qq', 'install', '--download-only', '--no-install-recommends', ...TOOLS.packages),
);
writeLaunchers();
for (const [version, suite] of Object.entries(KERNELS))
  unpack(`linux-${version}`, suite, (apt) => apt('apt-get', '-qq', 'download', ...kernelPackages(apt, version)));
console.log(cache);
