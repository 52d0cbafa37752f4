// What a user of ndctl's `cxl` expects to work.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { commands, takeSnapshot } from '../../src/index.js';
import { loadFirmware } from '../../src/linux/firmware-loader.js';
import { cxlCore } from '../support/cli.js';
import { enumerated, fromRoot, makeRegion, pattern, refused, scratchFolder, spyOn } from '../support/helpers.js';

const has = (program) => spawnSync('sh', ['-c', `command -v ${program}`]).status === 0;

function inFolder(files) {
  const cwd = scratchFolder();
  for (const [name, value] of Object.entries(files))
    writeFileSync(join(cwd, name), value instanceof Uint8Array ? value : JSON.stringify(value));
  return Object.assign((words) => cxlCore(words, { cwd }), { cwd });
}

it('names a device by serial or PCI address', () => {
  const run = inFolder({
    m: { hostBridges: [{ ports: [{ serial: 77 }, { serial: 0 }, { serial: 0 }, { serial: '0xabc' }] }] },
  });
  expect(run('create-region 0x4d 0xABC -n --json --emulate m').json.targets.map(({ memdev }) => memdev)).toEqual([
    'mem0',
    'mem3',
  ]);
  expect(
    run('check 0000:02:00.0 03:00.0 --rule identify.length --json --emulate m').json.results.map(
      ({ device }) => device,
    ),
  ).toEqual(['mem1', 'mem2']);
  expect(run('send 77 identify --json --emulate m').json.error.code).toBe('ENODEV');
  expect(run('send 0x0 identify --json --emulate m').json.error.message).toMatch(/^mem1 and mem2 have the serial/);
  expect(run('translate 0xabc 0x0 --json --emulate m').json.error.message).toMatch(/^mem3's DPA/);
});

describe('destroy-region all', () => {
  async function withRegions(facts = {}) {
    const { bus } = await enumerated({ hostBridges: [{ ports: [{ ram: '1G' }] }, { ports: [{ ram: '1G' }] }] });
    for (const memdev of ['mem0', 'mem1', 'mem0']) await makeRegion(bus, { memdevs: [memdev], size: '256M' });
    const snapshot = await takeSnapshot(bus.sysfs);
    return {
      names: bus.regions.map(({ name }) => name),
      run: inFolder({ s: { ...snapshot, facts: { ...snapshot.facts, ...facts } } }),
    };
  }

  it('goes from the highest address down, and frees everything', async () => {
    const { run } = await withRegions();
    const { json, status } = run('destroy-region all --snapshot s -o after --json');
    const starts = json.plans.map(({ start }) => BigInt(start));
    expect([status, starts.length, starts, json.plans.flatMap(({ warnings }) => warnings)]).toEqual([
      0,
      3,
      starts.toSorted((a, b) => Number(b - a)),
      [],
    ]);
    expect(run('create-region -n --snapshot after --json').json.size).toBe('0x80000000');
    expect(run('destroy-region all --snapshot after').stdout).toBe('There is no region.\n');
  });

  it('keeps what is in use, and what lies below that on its port', async () => {
    const [lower, other, upper] = (await withRegions()).names;
    const { json, status } = (await withRegions({ inUse: { [upper]: 'dax3.0' } })).run(
      'destroy-region all --snapshot s --json',
    );
    expect([
      status,
      json.plans.map(({ region }) => region),
      json.kept.map(({ region, rule }) => [region, rule]),
    ]).toEqual([
      1,
      [other],
      [
        [upper, 'plan.in-use'],
        [lower, 'plan.below-kept'],
      ],
    ]);
  });
});

it("sends a vendor's opcode with plain bytes", () => {
  const run = inFolder({});
  for (const [words, sent] of [
    ['01ff 0xAB', '01ffab'],
    ['data=02', '02'],
    ['', ''],
  ]) {
    expect(run(`send mem0 0xc001 ${words} --emulate single --record c --json`).json.error).toMatchObject({
      returnCode: 3,
    });
    expect(JSON.parse(readFileSync(join(run.cwd, 'c'), 'utf8').split('\n')[1])).toMatchObject({
      opcode: 0xc001,
      in: sent,
    });
  }
  expect(run('send mem0 0xc001 xyz --emulate single').status).toBe(2);
});

it('lists and saves logs', () => {
  const run = inFolder({});
  const [log] = run('log mem0 --emulate single --json').json.logs;
  expect([
    log.name,
    run('log mem0 command-effects --save cel --emulate single').status,
    readFileSync(join(run.cwd, 'cel')).length,
  ]).toEqual(['command-effects', 0, log.size]);
  expect(run('log mem0 other --emulate single --json').json.error.rule).toBe('cli.no-log');
});

it('decodes a Command Effects Log, beside its bytes', () => {
  const { json } = cxlCore('log mem0 command-effects --emulate single --json');
  const bytes = Buffer.from(json.data, 'hex');
  expect(json.commands.map(({ opcode }) => opcode)).toEqual(
    Array.from({ length: bytes.length / 4 }, (_, row) => bytes.readUInt16LE(4 * row)),
  );
  expect(json.commands).toContainEqual({ opcode: 0x4000, name: 'Identify Memory Device', effects: [] });
  expect(cxlCore('log mem0 command-effects --emulate single').stdout).toMatch(
    /^data:\n {2}[0-9a-f]{64}\n.*\n {2}0x4400 +Sanitize +[a-z, -]*background-operation/s,
  );
});

it('destroy-region -d keeps to the regions under that root decoder', async () => {
  const { bus } = await enumerated('interleaved');
  for (const rootDecoder of ['decoder0.1', 'decoder0.2']) await makeRegion(bus, { rootDecoder, type: 'ram' });
  const run = inFolder({ s: await takeSnapshot(bus.sysfs) });
  const destroy = (words) => run(`destroy-region ${words} --snapshot s --json`);
  const [first, second] = bus.regions.map(({ name }) => name);
  expect(destroy('all -d 0.2').json.plans.map(({ region }) => region)).toEqual([second]);
  expect(destroy(`${first} -d decoder0.0,decoder0.1`).json.region).toBe(first);
  expect(destroy(`${first} -d decoder0.2`)).toMatchObject({
    status: 0,
    json: { plans: [] },
    stderr: `note: ${first} is left alone, because it is under decoder0.1\n`,
  });
  expect(destroy('all -d decoder0.9').json.error.code).toBe('ENODEV');
});

it("sends firmware through Linux's loader, and says how that failed", async () => {
  const { machine, bus } = await enumerated('single');
  const parts = spyOn(machine.devices[0], commands.transferFirmware);
  await loadFirmware(bus.sysfs, 'mem0', pattern(10_000), {});
  expect(Uint8Array.from(parts.flatMap(({ data }) => [...data]))).toEqual(pattern(10_000));
  machine.devices[0].fault(commands.activateFirmware, { returnCode: 2 });
  await refused(loadFirmware(bus.sysfs, 'mem0', pattern(128), {}), 'EIO', 'firmware.loader', /hw-error/);
});

it.runIf(has('script')).each([
  ['update-firmware mem0 -F image', /sending firmware to mem0: \d+%/],
  ['send mem0 sanitize', /Sanitize: \d+%/],
  ['log mem0 command-effects', /reading command-effects: 100%/],
  ['check', /checking mem0: 50%/],
])('shows the progress of %s on a terminal, and none in a pipe', (words, shown) => {
  const run = inFolder({ image: pattern(50_000) });
  const line = `"$NODE" "$CLI" ${words} --emulate single`;
  const env = { ...process.env, NODE: process.execPath, CLI: fromRoot('dist/cli.js') };
  expect(spawnSync('script', ['-qec', line, '/dev/null'], { cwd: run.cwd, env, encoding: 'utf8' }).stdout).toMatch(
    shown,
  );
  expect(run(`${words} --emulate single`)).toMatchObject({
    status: 0,
    stderr: '',
    stdout: expect.not.stringMatching(/[\r%]/),
  });
});

const DRIVERS = {
  bash: `COMP_WORDS=(cxl-core "$@"); COMP_CWORD=$#; _cxl_core; echo "\${COMPREPLY[*]}"`,
  zsh: 'words=(cxl-core "$@"); CURRENT=$#words; _cxl_core',
};
/** Stand-ins for zsh's completion system, which needs a terminal. */
const ZSH = `compdef() { :; }; _files() { :; }; compadd() { shift; print -r -- \${(M)@:#$words[CURRENT]*}; }\n`;

describe.each(['bash', 'zsh'])('%s', (shell) => {
  it.runIf(has(shell))('completes commands, options and their values', () => {
    const script = `${shell === 'zsh' ? ZSH : ''}${cxlCore(`completion ${shell}`).stdout}\n${DRIVERS[shell]}`;
    const command = `cxl-core() { '${process.execPath}' '${fromRoot('dist/cli.js')}' "$@"; }\n`;
    // Bash makes a word of each = and :.
    const wordsOf = (line) => (shell === 'bash' ? line.replace(/[=:]/g, ' $& ') : line).split(' ');
    const complete = (line) =>
      spawnSync(shell, ['-c', command + script, shell, ...wordsOf(line)], { encoding: 'utf8' }).stdout.trim();
    expect(
      [
        'de',
        '--emulate single cre',
        'list --form',
        'list --format ',
        'list --emulate s',
        'send --emulate single mem0 get-ls',
        'create-region -t p',
        'destroy-region a',
        'check --rule switch.t',
        'help tr',
        'send --emulate switched mem',
        'send --emulate=single 0000:01:00.0 get-ls',
      ].map(complete),
    ).toEqual([
      'destroy-region decode',
      'create-region',
      '--format',
      'text cxl',
      'single switched',
      'get-lsa',
      'pmem',
      'all',
      'switch.tunnel',
      'translate',
      'mem0 mem1 mem2 mem3',
      'get-lsa',
    ]);
  });
});
