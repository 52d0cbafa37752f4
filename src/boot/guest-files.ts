// File calls in the guest. A shell would lose the errno, and fork for each, so a small Node program there makes them.

import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { type Files, MAX_RECORD_READS, RECORD_SIZE } from '../linux/files.js';

/** Takes a call on each line, and answers each with a line. It mirrors `localFiles`. */
export const FILE_SERVER = `
const fs = require('fs');
const kindOf = (stats) =>
  stats.isFile() ? (stats.mode & 0o444 ? 'file' : 'write-only') : stats.isSymbolicLink() ? 'link' : 'directory';
const calls = {
  read: (path) => fs.readFileSync(path, 'latin1'),
  readRecords(path) {
    const [fd, record] = [fs.openSync(path, fs.constants.O_NONBLOCK), Buffer.alloc(${RECORD_SIZE})];
    let text = '';
    for (let reads = 0; reads < ${MAX_RECORD_READS}; reads++) {
      try {
        text += record.toString('latin1', 0, fs.readSync(fd, record));
      } catch ({ code }) {
        if (code !== 'EPIPE') break;
      }
    }
    fs.closeSync(fd);
    return text;
  },
  write(path, text, inParts) {
    const [fd, bytes] = [fs.openSync(path, fs.constants.O_WRONLY), Buffer.from(text, 'latin1')];
    try {
      let done = fs.writeSync(fd, bytes);
      while (inParts && done > 0 && done < bytes.length) done += fs.writeSync(fd, bytes, done);
    } finally {
      fs.closeSync(fd);
    }
  },
  list: (path) => fs.readdirSync(path).map((name) => ({ name, kind: kindOf(fs.lstatSync(path + '/' + name)) })),
  names: (path) => fs.readdirSync(path),
  readlink: (path) => fs.readlinkSync(path),
  realpath: (path) => fs.realpathSync.native(path),
};
function answer([call, ...args]) {
  try {
    return { value: calls[call](...args) };
  } catch ({ code, message }) {
    return { error: { code, message } };
  }
}
const chunk = Buffer.alloc(65536);
for (let pending = Buffer.alloc(0), count; (count = fs.readSync(0, chunk)) > 0; ) {
  pending = Buffer.concat([pending, chunk.subarray(0, count)]);
  if (pending.at(-1) !== 10) continue;
  fs.writeFileSync(1, JSON.stringify(answer(JSON.parse(pending))) + '\\n');
  pending = Buffer.alloc(0);
}`;

type Answer<T> = { readonly value: T; readonly error?: { readonly code: string; readonly message: string } };

/** `turn` runs one call at a time, once the program is there. */
export function guestFiles(port: Socket, turn: <T>(call: () => Promise<T>) => Promise<T>): Files {
  let waiting: ((line: string) => void) | undefined;
  createInterface(port)
    .on('line', (line) => line && waiting?.(line))
    .on('error', () => {});
  const call = async <T>(...words: (string | boolean)[]): Promise<T> => {
    const line = await turn(
      () =>
        new Promise<string>((resolve) => {
          waiting = resolve;
          port.write(`${JSON.stringify(words)}\n`);
        }),
    );
    const { value, error }: Answer<T> = JSON.parse(line);
    if (error) throw Object.assign(new Error(error.message), error);
    return value;
  };
  return {
    read: (path) => call('read', path),
    readRecords: (path) => call('readRecords', path),
    write: (path, text, inParts) => call('write', path, text, inParts),
    list: (path) => call('list', path),
    names: (path) => call('names', path),
    readlink: (path) => call('readlink', path),
    realpath: (path) => call('realpath', path),
  };
}
