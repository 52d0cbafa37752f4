// Hands each input to the readers, which note what it says.

import { checkArgument } from '../base/arguments.js';
import { isBytes } from '../base/bytes.js';
import { CxlError } from '../base/error.js';
import type { FileContents } from '../base/text.js';
import { checkLength, isRecord, readJson, readText } from '../base/text.js';
import { Observations } from './observations.js';
import { pageOf } from './page.js';
import { readBytes } from './readers/dumps.js';
import { readPage } from './readers/index.js';

export const MAX_PASTE_BYTES = 32 << 20;
export const MAX_PASTES = 64;

/** This project's own files are whole and exact, and so are not read as pastes. */
function readMachine(text: string, seen: Observations): boolean {
  if (!/^[^{]{0,200}\{/.test(text) || !/"(tree|hostBridges)"\s*:/i.test(text)) return false;
  const value = readJson(text, 'the input', MAX_PASTE_BYTES);
  if (!isRecord(value)) return false;
  if (seen.machine)
    throw new CxlError('EINVAL', 'paste.two-machines', 'the input has two snapshots or topologies; give one');
  seen.machine = value;
  seen.kinds.add('tree' in value ? 'snapshot' : 'topology');
  return true;
}

/** A log may hold any bytes, and what matters in it is ASCII. */
function textOf(contents: FileContents): string {
  try {
    return readText(contents, 'the input', MAX_PASTE_BYTES);
  } catch (error) {
    if (!(error instanceof CxlError) || error.code !== 'EILSEQ' || typeof contents === 'string') throw error;
    return readText(new TextDecoder('latin1').decode(contents), 'the input', MAX_PASTE_BYTES);
  }
}

export function observe(inputs: readonly FileContents[]): Observations {
  const seen = new Observations();
  checkArgument(inputs.length <= MAX_PASTES, 'the number of inputs', `at most ${MAX_PASTES}`, inputs.length);
  checkLength(
    inputs.reduce((total, each) => total + (each?.length ?? 0), 0),
    MAX_PASTE_BYTES,
    'the input',
  );
  for (const [index, contents] of inputs.entries()) {
    // The header of a binary has a zero byte, which a text that starts with a table's name has not.
    if (isBytes(contents) && contents.subarray(4, 32).includes(0) && readBytes(contents, seen, { input: index }))
      continue;
    const text = textOf(contents);
    if (readMachine(text, seen)) continue;
    readPage(pageOf(text, index, seen), seen);
  }
  return seen;
}
