// `samples` were written in the shape of public reports, and their answers are model-labelled.
// `observed` is what real tools printed in Debian's kernels on emulated machines, beside the sysfs tree.
import { readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { takeSnapshot } from '../../src/bus/snapshot/snapshot.js';
import { readPaste } from '../../src/intake/paste.js';
import { fromRoot } from '../support/paths.js';

export const sample = (name) => readFileSync(fromRoot(`test/intake/samples/${name}`), 'utf8');
export const observed = (name) => gunzipSync(readFileSync(fromRoot(`test/intake/observed/${name}.gz`)));
export const SAMPLES = readdirSync(fromRoot('test/intake/samples'), { recursive: true }).filter(
  (name) => /\.txt$/.test(name) && !name.endsWith('reply.txt'),
);
export const BOOTS = readdirSync(fromRoot('test/intake/observed'));
export const OUTPUTS = [
  'cxl-list.json',
  'cxl-list-human.json',
  'sysfs-grep.txt',
  'lspci.txt',
  'dmesg.txt',
  'iomem.txt',
  'cedt.bin',
];

export const findingsOf = async (inputs, options) => (await readPaste(inputs, options)).diagnose();
export const faultsOf = async (inputs, options) =>
  (await findingsOf(inputs, options)).filter(({ severity }) => severity !== 'note');
export const snapshotOf = async (inputs) => takeSnapshot((await readPaste(inputs)).bus.sysfs);
export const withoutEvidence = (value) =>
  JSON.parse(JSON.stringify(value, (key, each) => (key === 'evidence' ? undefined : each)));
