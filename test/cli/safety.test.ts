import { linkSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { cxlCore } from '../support/cli.js';
import { scratchFolder } from '../support/helpers.js';

const TOPOLOGY = '{"hostBridges":[{"ports":[{"ram":"512M"}]}]}';

it.each([
  'create-region --emulate t.json -o ./t.json',
  'snapshot soft.json --emulate t.json',
  'snapshot -o hard.json --qemu t.json',
  'check --emulate t.json --junit t.json',
  'check --snapshot t.json --record t.json',
  'check --emulate single --junit new --record new',
  'send mem0 identify --emulate single --record -',
  'check --emulate single --record -',
])('refuses %s, and writes nothing', (command) => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 't.json'), TOPOLOGY);
  symlinkSync('t.json', join(cwd, 'soft.json'));
  linkSync(join(cwd, 't.json'), join(cwd, 'hard.json'));
  expect([
    cxlCore(command, { cwd }).status,
    readdirSync(cwd).length,
    readFileSync(join(cwd, 'hard.json'), 'utf8'),
  ]).toEqual([2, 3, TOPOLOGY]);
});

it.each(['send mem0 nonsense --json --emulate single', 'list --bogus --json', '--json'])(
  'prints the usage error of %s as JSON',
  (command) => {
    const { status, json } = cxlCore(command);
    expect([status, json.error]).toEqual([
      2,
      { code: 'EINVAL', rule: 'cli.usage', message: expect.stringMatching(/nonsense|bogus|name a command/) },
    ]);
  },
);

it('says on standard error how it read what could be meant otherwise', () => {
  const cwd = scratchFolder();
  cxlCore('create-region -t ram -s 256M mem0 --emulate switched -o a.json', { cwd });
  const [decimal, hex] = ['2000', '0x2000'].map((dpa) =>
    cxlCore(`translate mem0 ${dpa} --json --snapshot a.json`, { cwd }),
  );
  expect([decimal.json.dpa, decimal.stderr, hex.stderr]).toEqual([
    '0x7d0',
    expect.stringMatching(/decimal.*0x2000/),
    '',
  ]);
  expect(cxlCore('decode get-partition-info', { input: '00000004 '.repeat(8) }).stderr).toMatch(/^warning: .*words/);
});

it('does not send a wipe to a device in a region, and says what a write can lose', () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 't.json'), TOPOLOGY.replace(/}$/, ',"regions":[{"devices":[0],"size":"256M"}]}'));
  expect(cxlCore('send mem0 sanitize --force --json --emulate t.json', { cwd }).json.error.rule).toBe(
    'security.decoders-committed',
  );
  expect(cxlCore('send mem0 sanitize --emulate single').status).toBe(0);
  expect(cxlCore('send --help').stdout).toMatch(/set-shutdown-state +the record of a dirty shutdown/);
});

/** Makes the command signal itself once its temporary file is open. */
const signalWhileWriting = (signal) => `
  import fs from 'node:fs/promises';
  import { syncBuiltinESMExports } from 'node:module';
  import { setTimeout } from 'node:timers/promises';
  const { open } = fs;
  fs.open = async (path, ...others) => {
    const handle = await open(path, ...others);
    if (String(path).endsWith('.tmp') && process.kill(process.pid, '${signal}')) await setTimeout(20);
    return handle;
  };
  syncBuiltinESMExports();`;

it.each([
  ['SIGINT', 'snapshot old'],
  ['SIGTERM', 'send mem0 identify --record old'],
])('%s during %s leaves the old file, and no other', (signal, command) => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'old'), 'kept');
  const nodeOptions = ['--import', `data:text/javascript,${encodeURIComponent(signalWhileWriting(signal))}`];
  const { status, stderr } = cxlCore(`${command} --emulate single`, { cwd, nodeOptions });
  expect([status, stderr, readdirSync(cwd), readFileSync(join(cwd, 'old'), 'utf8')]).toEqual([
    null,
    '',
    ['old'],
    'kept',
  ]);
});
