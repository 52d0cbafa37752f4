import { it } from 'vitest';
import { programsNeeding, runProgram, sampleFolder } from '../../support/samples.js';

it.each(programsNeeding('qemu'))('prints what the manual shows: $name', (block) =>
  runProgram(sampleFolder('qemu'), block),
);
