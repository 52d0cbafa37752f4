import { spawnSync } from 'node:child_process';
import { fromRoot } from './helpers.js';

/** Runs the built command as a process. A string is split at spaces. */
export function cxlCore(args, { input, cwd, nodeOptions = [] } = {}) {
  const argv = [
    ...nodeOptions,
    fromRoot('dist/cli.js'),
    ...(typeof args === 'string' ? args.split(' ').filter(Boolean) : args),
  ];
  const { status, stdout, stderr } = spawnSync(process.execPath, argv, {
    input,
    cwd,
    encoding: 'utf8',
    maxBuffer: 1 << 28,
  });
  return {
    status,
    stdout,
    stderr,
    get json() {
      return JSON.parse(stdout);
    },
  };
}
