// A test file as you would write it in your own project.
import { CxlDevState, checkReplySize, commands, Mailbox, ReturnCode } from '@x/cxl-core';
import { checkRule, rules } from '@x/cxl-core/conformance';
import { EmulatedDevice } from '@x/cxl-core/emulator';
import { describe, expect, it } from 'vitest';

describe('a payload rule, with no device', () => {
  const expectation = { opcode: commands.getSupportedLogs.opcode, sizeOut: 256 };

  it('wants all of sizeOut when minOut is 0', () => {
    expect(() => checkReplySize({ ...expectation, minOut: 0 }, 28)).toThrow(
      'Get Supported Logs returned 28 bytes; 256 are needed',
    );
  });

  it('takes a shorter reply when minOut allows it', () => {
    expect(() => checkReplySize({ ...expectation, minOut: 2 }, 28)).not.toThrow();
  });
});

describe('a faulty device', () => {
  it('fails its probe when Identify is a byte short', async () => {
    const device = new EmulatedDevice();
    device.fault(commands.identify, { length: 66 });
    await expect(CxlDevState.probe(device)).rejects.toMatchObject({ code: 'EIO', rule: 'mbox.short-reply' });
  });

  it('answers again after it was busy once', async () => {
    const device = new EmulatedDevice();
    const mailbox = new Mailbox(device);
    device.fault(commands.getHealthInfo, { returnCode: ReturnCode.Busy, nth: 1 });
    await expect(mailbox.run(commands.getHealthInfo)).rejects.toMatchObject({
      code: 'ENXIO',
      returnCode: ReturnCode.Busy,
    });
    expect(await mailbox.run(commands.getHealthInfo)).toMatchObject({ mediaStatus: 'normal' });
  });
});

// Put your own transport in place of the emulator.
it.for(rules.filter(({ id }) => id.startsWith('log.')))('$id: $title', async (rule, { skip }) => {
  const result = await checkRule(rule, new EmulatedDevice());
  skip(result.status === 'skip', result.reason);
  expect(result).toMatchObject({ status: 'pass' });
});
