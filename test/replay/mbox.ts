import { CxlBus, CxlDevState, CxlError, commands } from '../../src/index.js';
import { attempt, differ, differInErrno, Tally } from './recording.js';
import { fromEvent, fromPoison, fromTraceLine } from './trace-lines.js';

const toHex = (bytes) => Buffer.from(bytes).toString('hex');
const fromHex = (text) => Uint8Array.from(Buffer.from(text, 'hex'));
const MEMDEV = 'devices/mem0';

/** The least bus that gives a device its sysfs files. */
const TREE = {
  'devices/root0': { link: '/host/root0' },
  'devices/root0/dport0': { link: '/bridge' },
  'devices/endpoint1': { link: '/host/root0/endpoint1' },
  'devices/endpoint1/uport': { link: '/bridge/mem0' },
  [MEMDEV]: { link: '/bridge/mem0' },
};

/** A device that answers with one step's recorded exchanges, and notes the first command that differs. */
class Script {
  exchanges = [];
  difference;

  constructor(payloadSize) {
    this.payloadSize = payloadSize;
  }

  async send({ opcode, payload, sizeOut }) {
    const recorded = this.exchanges.shift();
    const shown = (input) => (opcode === commands.setTimestamp.opcode ? input.length : input);
    this.difference ??= differ('command', recorded && [recorded.opcode, shown(recorded.in), recorded.sizeOut], [
      opcode,
      shown(toHex(payload)),
      sizeOut,
    ]);
    if (!recorded || recorded.errno)
      throw Object.assign(new Error('as recorded'), { code: recorded?.errno ?? 'EPROTO' });
    return { returnCode: recorded.returnCode, payload: fromHex(recorded.out) };
  }
}

async function probe(context, step) {
  const device = await CxlDevState.probe(context.script, { rawCommands: context.rawCommands, kernel: context.kernel });
  const { sysfs } = CxlBus.fromSnapshot(
    { version: 1, tree: TREE },
    { devices: { mem0: device }, kernel: context.kernel },
  );
  Object.assign(context, { device, sysfs });
  device.on('poison', (record) => context.events.push(fromPoison(record)));
  const { enabledCmds } = device.mailbox;
  const state = {
    enabledCmds: enabledCmds.bits,
    poisonCmds: enabledCmds.poisonBits,
    securityCmds: enabledCmds.securityBits,
    poisonMaxErrors: BigInt(device.poison.maxErrors),
    totalBytes: device.capacity,
    ramStart: device.ram.start,
    // A partition that Linux does not have starts nowhere.
    pmemStart: device.mailbox.behaviours.partitions && device.pmem.size === 0n ? 0n : device.pmem.start,
  };
  const names = [
    ...(await sysfs.list(MEMDEV)).map(({ name }) => name),
    ...(await sysfs.list(`${MEMDEV}/security`)).map(({ name }) => `security/${name}`),
  ];
  const present = ['security/sanitize', 'security/erase', 'trigger_poison_list', 'firmware'].filter((name) =>
    names.includes(name),
  );
  const differences = [differ('present', step.present, present)];
  for (const [key, value] of Object.entries(step.state ?? {})) differences.push(differ(key, BigInt(value), state[key]));
  for (const [file, text] of Object.entries(step.files ?? {}))
    differences.push(differ(file, `${text}\n`, await sysfs.read(`${MEMDEV}/${file}`)));
  return differences.find(Boolean);
}

/** Each gives the difference in its results, if any. */
const STEPS = {
  probe,
  async send({ device }, { opcode, sizeIn, sizeOut, minOut, exchanges }) {
    const { payload } = await device.mailbox.sendCmd({ opcode, payloadIn: new Uint8Array(sizeIn), sizeOut, minOut });
    return differ('payload', exchanges[0]?.out?.slice(0, 2 * sizeOut), toHex(payload));
  },
  query: ({ device }, step) =>
    differ(
      'commands',
      step.commands,
      device.mailbox.queryCmds().map(({ id, flags, sizeIn, sizeOut }) => [id, flags, sizeIn, sizeOut]),
    ),
  async ioctl({ device }, step) {
    const { id, opcode, sizeOut, flags, reserved } = step;
    const command = { id, opcode, sizeOut, flags, reserved, payloadIn: fromHex(step.in) };
    const { returnCode, payload } = await device.mailbox.sendUserCmd(command);
    return differ('reply', [step.returnCode, step.out], [returnCode, toHex(payload)]);
  },
  exclusive: ({ device }, { mask }) =>
    device.mailbox.enabledCmds.setExclusive(
      Array.from({ length: 32 }, (_, id) => id).filter((id) => (mask >>> id) & 1),
    ),
  injectPoison: ({ device }, { dpa }) => device.poison.inject(BigInt(dpa)),
  clearPoison: ({ device }, { dpa }) => device.poison.clear(BigInt(dpa)),
  write: ({ sysfs }, { path, value }) => sysfs.write(`${MEMDEV}/${path}`, value),
  async events({ device, events, kernel }, { status }) {
    const logs = ['info', 'warning', 'failure', 'fatal'].filter((_, bit) => (status >>> bit) & 1);
    // Linux only logs a failure here.
    await device.eventLogs
      .drain((event) => events.push(fromEvent(event, kernel)), { logs })
      .catch((error) => error instanceof CxlError || Promise.reject(error));
  },
  async firmware({ sysfs }, { size, uploadError }) {
    const folder = `${MEMDEV}/firmware/mem0`;
    await sysfs.write(`${folder}/loading`, '1');
    await sysfs.write(
      `${folder}/data`,
      Buffer.from(Array.from({ length: size }, (_, i) => i % 251)).toString('latin1'),
    );
    await sysfs.write(`${folder}/loading`, '0');
    while ((await sysfs.read(`${folder}/status`)) !== 'idle\n') await new Promise(setImmediate);
    return differ('upload error', uploadError, (await sysfs.read(`${folder}/error`)).trim());
  },
};

/** Replays one device a line, comparing the commands sent, the errno, the results and the decoded events. */
export async function replayMailbox(header, devices) {
  const tally = new Tally();
  for (const [line, { payloadSize, steps }] of devices.entries()) {
    const script = new Script(payloadSize);
    const context = { script, kernel: header.kernel, rawCommands: header.rawCommands ? 'filtered' : 'off' };
    for (const [index, step] of steps.entries()) {
      Object.assign(script, { exchanges: [...step.exchanges], difference: undefined });
      context.events = [];
      const { result, ...failure } = await attempt(() => STEPS[step.do](context, step));
      const difference =
        script.difference ??
        differ('command', script.exchanges[0], undefined) ??
        differInErrno(step, failure) ??
        result ??
        differ('events', (step.events ?? []).map(fromTraceLine), context.events);
      tally.count(`line ${line + 2}, step ${index + 1} (${step.do})`, difference);
    }
  }
  return tally;
}
