// The devices that a mutant of the emulator is tried as, and a check of one that stops at its first finding.
import { targetOf } from '../../../src/conformance/index.js';
import { judge } from '../../../src/conformance/judge.js';
import { Probe } from '../../../src/conformance/probe.js';
import { rules } from '../../../src/conformance/rule-list.js';
import { EmulatedDevice, EmulatedMachine } from '../../../src/emulator/index.js';
import { CxlBus, commands as c } from '../../../src/index.js';
import { kernelFor } from '../../../src/kernel/kernel.js';

const bytes = (length) => Uint8Array.from({ length }, (_, i) => i % 251);

async function onBus(description) {
  const machine = new EmulatedMachine({ hostBridges: [{ ports: [{ ports: [description] }] }] });
  return { device: machine.devices[0], target: targetOf(await CxlBus.enumerate(machine), 'mem0') };
}

function bare(options) {
  const device = new EmulatedDevice(options);
  return { target: { transport: device, reset: () => device.reset() } };
}

export const DEVICES = {
  plain: () => onBus({ ram: '512M', pmem: '512M' }),
  async used() {
    const { device, target } = await onBus({ payloadSize: 512, dynamicCapacity: [{ size: '256M' }, { size: '256M' }] });
    for (const log of ['info', 'warning', 'failure', 'fatal'])
      for (let count = 0; count < (log === 'warning' ? 70 : 5); count++) device.addEvent(log, { kind: 'generic' });
    for (let line = 0n; line < 40n; line++) device.addPoison((1n << 28n) + 128n * line);
    return { target: { ...target, manager: { transport: device } }, firmware: bytes(4096) };
  },
  pooled: () =>
    onBus({
      dynamicCapacity: [
        { size: '256M', blockSize: '128K' },
        { size: '256M', sharable: true },
      ],
    }),
  async poisoned() {
    const made = await onBus({});
    for (let line = 0n; line < 1020n; line++) made.device.addPoison((1n << 28n) + 128n * line);
    return made;
  },
  partitionable: async () => bare({ ram: '512M', pmem: '512M', partitionable: true, debugLog: bytes(9000) }),
  updated: async () => ({ ...bare({ ram: '256M' }), firmware: bytes(1024) }),
  lean: async () => ({
    ...bare({ ram: '256M', without: [c.activateFirmware, c.setFeature, c.clearLog] }),
    firmware: bytes(1024),
  }),
  volatile: async () => bare({ ram: '256M' }),
};

export const RULE_IDS = rules.map(({ id }) => id);

/** The first finding among these rules, or undefined. `onRule` is told of each as it begins. */
export async function firstFinding(device, ids, onRule = () => {}) {
  const { target, firmware } = await DEVICES[device]();
  const probe = new Probe(target, { allow: 'destructive', kernel: kernelFor(), timeoutMs: 2000, firmware });
  for (const rule of rules.filter(({ id }) => ids.includes(id))) {
    onRule(rule.id);
    const { status, expected, actual, transportError } = await judge(rule, probe);
    if (status === 'fail') return `${rule.id} expected ${expected}, and got ${actual}`;
    // A handler that throws ends the command with an error.
    if (transportError) return `${rule.id}: ${transportError.message}`;
  }
  return undefined;
}
