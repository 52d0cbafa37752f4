// What Linux gets when it commits over a locked decoder, against a model that has only a snapshot to go by.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { EmulatedMachine } from '../../../src/emulator/index.js';
import { replayBus } from '../../replay/bus.js';
import { readRecording } from '../../replay/recording.js';
import { enumerated, fromRoot, scratchFolder } from '../../support/helpers.js';
import { commitOverLocked, SWITCHED, Writer } from '../../support/locked-decoders.js';
import { boot, KERNELS, output } from './guests.js';

it.each(KERNELS)('Linux %s gives EIO for a commit over a locked decoder, as its snapshot does', async (kernel) => {
  const writer = new Writer((await enumerated(SWITCHED, { kernel })).bus);
  await commitOverLocked(writer);
  const directory = scratchFolder();
  const [steps, file] = [join(directory, 'steps.json'), join(directory, 'bus.jsonl')];
  writeFileSync(steps, JSON.stringify(writer.steps));
  const guest = await boot(new EmulatedMachine(SWITCHED), kernel, { directory });
  onTestFinished(() => guest.close());
  await output(guest, process.execPath, fromRoot('test/system/linux/record.mjs'), steps, file);

  const { header, lines } = readRecording(file);
  expect(lines.findLast(({ write }) => write.endsWith('/commit')).errno).toBe('EIO');
  expect((await replayBus(header, lines)).firstDifference).toBeUndefined();
});
