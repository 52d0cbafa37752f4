// Reads a journal of 500 MB in each of its forms, beside `readline` over the same file. Each run is a process of its own,
// so that its peak memory is its own.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { closeSync, createWriteStream, mkdtempSync, openSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { createGzip } from 'node:zlib';
import { median } from './measure.mjs';

const BYTES = Number(process.env.JOURNAL_BYTES ?? 500e6);
const ROUNDS = Number(process.env.JOURNAL_ROUNDS ?? 3);
const CLI = fileURLToPath(new URL('../dist/cli.js', import.meta.url));

const ROUTINE = [
  (n) => ['systemd', `Started session-${n}.scope - Session ${n} of User deploy.`],
  (n) => ['sshd', `Accepted publickey for deploy from 10.0.${n % 251}.${n % 241} port ${1024 + (n % 60_000)} ssh2`],
  (n) => [
    'kernel',
    `audit: type=1400 audit(${1_700_000_000 + n}.123:${n}): apparmor="STATUS" operation="profile_load"`,
  ],
  (n) => ['kubelet', `I1224 reconciler.go:${n % 900}] "Volume attached" pod="default/web-${n}" volume="data"`],
  (n) => ['kernel', `mlx5_core 0000:98:00.0 ens${n % 4}f0: Link up`],
];
const CXL_ROUTINE = (n) => ['kernel', `cxl_pci 0000:${35 + (n % 8)}:00.0: enabling device (0000 -> 0002)`];
const FAULT = ['kernel', 'cxl_pci 0000:0f:00.0: Range register decodes outside platform defined CXL ranges.'];

const asText = ([program, message], n) =>
  `Dec 24 20:39:${10 + (n % 50)} cxl-node17 ${program === 'kernel' ? program : `${program}[${n % 30_000}]`}: ${message}\n`;

const asJson = ([program, message], n) =>
  `${JSON.stringify({
    __CURSOR: `s=6b1c0e5f3a2d4c7b;i=${n.toString(16)}`,
    __REALTIME_TIMESTAMP: `${1_700_000_000_000_000 + n}`,
    __MONOTONIC_TIMESTAMP: `${n * 1000}`,
    _BOOT_ID: '9f2b7c1d5e3a4f60b8d1c2e3f4a5b6c7',
    PRIORITY: '6',
    _HOSTNAME: 'cxl-node17',
    SYSLOG_IDENTIFIER: program,
    MESSAGE: message,
  })}\n`;

/** One line in a thousand is about CXL, and the only fault is in the last. */
function* journalOf(format) {
  for (let [n, size] = [0, 0]; size < BYTES; ) {
    let piece = format(CXL_ROUTINE(n / 1000), n++);
    for (; n % 1000 !== 0; n++) piece += format(ROUTINE[n % ROUTINE.length](n), n);
    size += piece.length;
    yield piece;
  }
  yield format(FAULT, 0);
}

const READLINE = `
  const [path, isPacked] = process.argv.slice(1);
  const file = path === 'stdin' ? process.stdin : require('node:fs').createReadStream(path);
  const input = isPacked === 'true' ? file.pipe(require('node:zlib').createGunzip()) : file;
  let lines = 0;
  require('node:readline').createInterface({ input, crlfDelay: Infinity }).on('line', () => lines++);`;
const USAGE = `data:text/javascript,import { writeSync } from 'node:fs';
  process.on('exit', () => writeSync(3, JSON.stringify(process.resourceUsage())));`;

function run(args, inputFile) {
  const input = inputFile ? openSync(inputFile) : 'ignore';
  const start = performance.now();
  const { output } = spawnSync(process.execPath, ['--import', USAGE, ...args], {
    stdio: [input, 'pipe', 'inherit', 'pipe'],
    encoding: 'utf8',
  });
  const time = performance.now() - start;
  if (inputFile) closeSync(input);
  const { userCPUTime, systemCPUTime, maxRSS } = JSON.parse(output[3]);
  return { time, cpu: (userCPUTime + systemCPUTime) / 1000, megabytes: (maxRSS * 1024) / 1e6, printed: output[1] };
}

/** `report` is that of main.mjs. */
export async function journal(report) {
  const folder = mkdtempSync(join(tmpdir(), 'cxl-journal-'));
  const path = join(folder, 'journal');
  const forms = [
    { name: 'plain', format: asText },
    { name: 'from standard input', format: asText, isPiped: true },
    { name: 'gzipped', format: asText, isPacked: true },
    { name: 'as JSON', format: asJson },
  ];
  try {
    for (const { name, format, isPiped = false, isPacked = false } of forms) {
      await pipeline(journalOf(format), ...(isPacked ? [createGzip({ level: 1 })] : []), createWriteStream(path));
      const [ours, baseline] = [[], []];
      for (let round = 0; round < ROUNDS; round++) {
        ours.push(run([CLI, 'doctor', '--from', isPiped ? '-' : path], isPiped && path));
        baseline.push(run(['-e', READLINE, isPiped ? 'stdin' : path, `${isPacked}`], isPiped && path));
      }
      for (const { printed } of ours) assert.match(printed, /log\.range-outside-windows/);
      const both = (measure) => [ours, baseline].map((runs) => median(runs.map((each) => each[measure])));
      report(`Read a journal of ${BYTES / 1e6} MB, ${name} / readline`, both('time'), 3);
      report('  CPU time', both('cpu'), 3);
      report('  peak memory / 200 MB', [Math.max(...ours.map(({ megabytes }) => megabytes)), 200], 1, 'MB');
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
}
