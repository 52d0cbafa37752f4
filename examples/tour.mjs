// What `npm start` runs: the cxl-core command on an emulated device and on a machine recorded from real Linux.
import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { CxlBus, parseSnapshot } from '@x/cxl-core';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'cxl-tour-'));
copyFileSync(here('recorded-machine.json'), join(folder, 'linux.json'));

function show(heading, command, keep = /./) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [here('../dist/cli.js'), ...command.split(' ')], {
    cwd: folder,
    encoding: 'utf8',
  });
  if (status !== 0) throw new Error(stderr);
  console.log(
    `# ${heading}\n$ cxl-core ${command}\n${stdout
      .split('\n')
      .filter((line) => keep.test(line))
      .join('\n')}\n`,
  );
}

/** Sets a region up by hand, with its devices in the order in which they are listed. */
async function byHand(bus) {
  const region = await bus.createRegion('decoder0.0', 'pmem');
  await region.setUuid(crypto.randomUUID());
  await region.setWays(4);
  await region.setGranularity(region.rootDecoder.granularity);
  await region.setSize('2G');
  for (const [position, { endpoint }] of bus.memdevs.entries()) {
    const [decoder] = endpoint.decoders;
    await decoder.setMode('pmem');
    await decoder.setDpaSize('512M');
    await region.attach(position, decoder);
  }
}

try {
  show('Probe an emulated device', 'send mem0 identify --emulate single', /^(firmwareRevision|totalCapacity)/);
  show('Check it against Linux and the specification', 'check --emulate single --write --destructive', /pass,/);

  console.log(
    '# On a machine recorded from Linux 6.12, attach four devices in the order listed. Linux says only ENXIO.',
  );
  await byHand(CxlBus.fromSnapshot(parseSnapshot(readFileSync(join(folder, 'linux.json'))))).catch(
    ({ code, message }) => console.log(`${code}: ${message}\n`),
  );

  show(
    'Let the planner find the order',
    'create-region mem0 mem1 mem2 mem3 --snapshot linux.json --output linux.json',
    /^(Created| )/,
  );
  show('Follow an address through the decoders', 'translate mem2 0x2040 --snapshot linux.json');
} finally {
  rmSync(folder, { recursive: true });
}
