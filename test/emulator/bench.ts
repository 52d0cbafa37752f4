import { EmulatedDevice, VirtualClock } from '../../src/emulator/index.js';
import { commands, LogId, ReturnCode } from '../../src/index.js';

/** Sends commands with no driver in between, so that every return code shows. */
export function talkTo(transport) {
  const raw = (opcode, payload) => transport.send({ opcode, payload, sizeOut: transport.payloadSize });
  const send = (command, input) =>
    raw(command.opcode, input instanceof Uint8Array ? input : command.input.encode(input));
  const code = async (command, input) => {
    const { returnCode } = await send(command, input);
    return Object.keys(ReturnCode).find((name) => ReturnCode[name] === returnCode);
  };
  const get = async (command, input) => command.output.decode((await send(command, input)).payload);
  return {
    send,
    code,
    get,
    async codes(command, inputs) {
      const codes = [];
      for (const input of inputs) codes.push(await code(command, input));
      return codes;
    },
    events: async (log) => (await get(commands.getEventRecords, { log })).records,
    /** The Command Effects Log, as effect bits by opcode. */
    async effects() {
      const [{ size }] = (await get(commands.getSupportedLogs)).logs;
      const { data } = await get(commands.getLog, { uuid: LogId.CommandEffects, offset: 0, length: size });
      const words = new Uint16Array(data.slice().buffer);
      return new Map(Array.from({ length: size / 4 }, (_, i) => [words[2 * i], words[2 * i + 1]]));
    },
  };
}

/** A device whose clock stands still. */
export function bench(options = {}) {
  const clock = new VirtualClock();
  const device = new EmulatedDevice({ clock, ...options });
  return { device, clock, ...talkTo(device) };
}
