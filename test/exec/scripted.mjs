// Plays a device process from a script: each argument is one step, such as `say:ok 0` or `exit:3`.
import { spawn } from 'node:child_process';
import { appendFileSync, closeSync, writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';

const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
const write = (stream, text) => new Promise((resolve) => stream.write(text, resolve));

const steps = {
  say: (line) => write(process.stdout, `${line}\n`),
  write: (text) => write(process.stdout, text),
  log: (line) => write(process.stderr, `${line}\n`),
  logMuch: () => write(process.stderr, 'y\n'.repeat(1 << 20)),
  async flood(text) {
    for (;;) await write(process.stdout, text.repeat(1 << 15));
  },
  async read(file) {
    const { value } = await lines.next();
    if (file) appendFileSync(file, `${value}\n`);
  },
  pause: () => sleep(20),
  hang: () => sleep(60_000),
  closeOutput: () => closeSync(1),
  startAnother(file) {
    const another = spawn(process.execPath, ['-e', 'setTimeout(() => {}, 60_000)']);
    writeFileSync(file, `${process.pid} ${another.pid}`);
  },
  signal: (name) => process.kill(process.pid, name),
  exit: (status) => process.exit(Number(status)),
};

for (const step of process.argv.slice(2)) {
  const [name, ...text] = step.split(':');
  await steps[name](text.join(':'));
}
