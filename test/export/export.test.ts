import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { exportedFiles } from '../../src/export/files.js';
import { allVectors } from '../../src/export/vectors.js';
import { ALL_COMMANDS } from '../../src/fabric/catalogue.js';
import { CxlDevState, commands, ReturnCode } from '../../src/index.js';
import { cxlCore } from '../support/cli.js';
import { scratchFolder } from '../support/helpers.js';

const vectors = allVectors();
const vector = (command, side, name) =>
  vectors.find((each) => each.command === command && each.side === side && each.name === name);
const FAULTS = /^(empty|one-byte-|count-past|past-the|shorter-than)/;

describe('the vectors', () => {
  it('have a valid payload each way for every command, and an invalid one', () => {
    for (const key of Object.keys(ALL_COMMANDS)) {
      const own = vectors.filter(({ command }) => command === key);
      const sides = own.filter(({ name }) => name === 'typical').map(({ side }) => side);
      expect([sides, own.some(({ valid }) => !valid)], key).toEqual([['input', 'output'], true]);
    }
  });

  it('that are meant to be valid encode to their own bytes again', () => {
    for (const { command, side, name, bytes, valid, value } of vectors.filter((each) => !FAULTS.test(each.name))) {
      const title = `${command} ${side} ${name}`;
      expect(valid, title).toBe(true);
      const layout = ALL_COMMANDS[command][side];
      const encoded = layout.encode(bytes.length === 0 ? layout.decode(bytes) : value);
      expect(encoded, title).toEqual(name === 'longer' ? bytes.slice(0, -4) : bytes);
    }
  });

  it.each([
    ['identify', 'output', 'without-optional-fields', 67, 'ok', 'ok'],
    ['identify', 'output', 'one-byte-short', 66, 'EIO', 'ok'],
    ['identify', 'input', 'one-byte-long', 1, 'ok', 'ENOMEM'],
    ['getSupportedLogs', 'output', 'one-byte-short', 7, 'ok', 'ok'],
    ['getEventRecords', 'output', 'one-byte-short', 31, 'EIO', undefined],
    ['getLsa', 'output', 'shorter-than-asked', 15, 'EIO', 'ok'],
    ['getLog', 'output', 'shorter-than-asked', 15, 'ok', 'ok'],
    ['setLsa', 'input', 'past-the-mailbox', 1025, 'E2BIG', 'EINVAL'],
    ['setPartitionInfo', 'input', 'without-optional-fields', 9, 'ok', 'ENOMEM'],
    ['setPartitionInfo', 'input', 'highest-values', 10, 'ok', 'ok'],
  ])("give Linux's verdict on %s %s %s", (command, side, name, ...expected) => {
    const { bytes, linux } = vector(command, side, name);
    expect([bytes.length, linux.driver.verdict, linux.ioctl?.verdict]).toEqual(expected);
  });

  it('give the verdict that the probe gives on each reply to Identify', async () => {
    for (const { bytes, linux } of vectors.filter((each) => each.command === 'identify' && each.side === 'output')) {
      const device = new EmulatedDevice();
      device.fault(commands.identify, { length: bytes.length });
      const verdict = await CxlDevState.probe(device).then(
        () => 'ok',
        ({ code }) => code,
      );
      expect(verdict).toBe(linux.driver.verdict);
    }
  });

  it('that are invalid inputs are refused by the emulator for their length', async () => {
    const device = new EmulatedDevice();
    const { enabledCmds } = (await CxlDevState.probe(device)).mailbox;
    const invalid = vectors.filter(
      ({ opcode, side, valid, linux }) =>
        side === 'input' && !valid && linux.driver.verdict === 'ok' && enabledCmds.lists({ opcode }),
    );
    expect(invalid.length).toBeGreaterThan(80);
    for (const { command, name, opcode, bytes } of invalid) {
      const { returnCode } = await device.send({ opcode, payload: bytes, sizeOut: 0 });
      expect(returnCode, `${command} ${name}`).toBe(ReturnCode.InvalidPayloadLength);
    }
  });
});

describe('the files', () => {
  const [header, description] = exportedFiles('1.2.3').map(({ text }) => text);

  it('define no name twice', () => {
    const names = header.match(/^(#define \w+(?= )|(struct|union) \w+(?= \{))/gm);
    expect(names.filter((name, index) => names.indexOf(name) !== index)).toEqual([]);
  });

  it('have the numbers of the specification', () => {
    for (const line of [
      '#define CXL_OP_IDENTIFY 0x4000',
      '#define CXL_RC_INVALID_PAYLOAD_LENGTH 0x0016',
      'CXL_ASSERT_OFFSET(cxl_identify_out, label_size, 56);',
      'CXL_ASSERT_SIZE(union cxl_event, 128);',
      '#define CXL_GET_FIRMWARE_INFO_OUT_SLOTS_STAGED_MASK 0x38u',
      '    struct cxl_media_error records[];',
    ])
      expect(header.split('\n')).toContain(line);
    const { output } = JSON.parse(description).commands.getPoisonList;
    expect([output.size, output.maxSize, output.fields.at(-1).item.size]).toEqual([32, null, 16]);
  });
});

describe('cxl-core export', () => {
  it('writes a folder, replaces its own files there, and no others', () => {
    const cwd = scratchFolder();
    const path = (name) => join(cwd, 'cxl-export', name);
    expect(cxlCore('export', { cwd }).stdout).toMatch(/^cxl-export\/cxl_payloads\.h +structs/);
    const { files } = cxlCore('export cxl-export --json', { cwd }).json;
    expect(files.map((file) => file.path.split('/')[1]).sort()).toEqual(readdirSync(path('')));
    writeFileSync(path('cxl_vectors.h'), 'mine');
    expect(cxlCore('export --json', { cwd }).json.error).toMatchObject({ code: 'EEXIST', rule: 'export.foreign-file' });
    expect(readFileSync(path('cxl_vectors.h'), 'utf8')).toBe('mine');
  });

  it('prints one file', () => {
    const cwd = scratchFolder();
    expect(cxlCore('export --print vectors', { cwd }).json.vectors).toHaveLength(vectors.length);
    expect(readdirSync(cwd)).toEqual([]);
  });
});
