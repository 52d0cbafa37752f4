// What every test with a guest starts from.

import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect } from 'vitest';
import { LinuxGuest } from '../../../src/boot/index.js';
import { RELEASES } from '../../../src/kernel/behaviours.js';
import { fromRoot } from '../../support/paths.js';

export const cache = execFileSync(process.execPath, [fromRoot('scripts/fetch-guests.mjs')], {
  encoding: 'utf8',
}).trim();
const ASKED = process.env.LINUX_KERNELS?.split(',') ?? RELEASES;
export const isQuick = Boolean(process.env.LINUX_QUICK);
export const KERNELS = isQuick ? ASKED.slice(-1) : ASKED;

/** Each kernel with each name. A quick run lets the kernels take turns. */
export const pairsWith = (names) =>
  ASKED.flatMap((kernel, turn) =>
    names.filter((_, index) => !isQuick || index % ASKED.length === turn).map((name) => [kernel, name]),
  );
export const folderOf = (kernel) => join(cache, `linux-${kernel}`);

/** With this, a program finds the new QEMU and ndctl. */
export const PATH = `${join(cache, 'bin')}:${process.env.PATH}`;

export const NEW_QEMU = join(cache, 'bin/qemu-system-x86_64');

export function boot(machine, kernel, options = {}) {
  return LinuxGuest.start(machine, {
    linux: folderOf(kernel),
    binary: NEW_QEMU,
    ...options,
  });
}

/** The output of a command that must succeed. */
export async function output(guest, ...command) {
  const { status, stdout, stderr } = await guest.run(command, { env: { PATH } });
  expect(status, `${command.join(' ')}: ${stderr}`).toBe(0);
  return stdout;
}

export const shell = (guest, script, ...args) => output(guest, 'sh', '-ec', script, 'sh', ...args);
