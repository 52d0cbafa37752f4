// Plants that stand between the checker and a block of registers.
import { boundedBlock, highWord, joinWords, lowWord } from '../../../src/wire/registers.js';

/** `read(offset, value)` and `write(offset, value)` may return another word. Null from `write` drops it. */
function wrapped(block, { read, write }) {
  const read32 = async (offset) => {
    const value = await block.read32(offset);
    return ((await read?.(offset, value)) ?? value) >>> 0;
  };
  const write32 = async (offset, value) => {
    const other = await write?.(offset, value);
    if (other !== null) await block.write32(offset, other ?? value);
  };
  const access = {
    read32,
    write32,
    read64: async (offset) => joinWords(await read32(offset), await read32(offset + 4)),
    write64: (offset, value) => write32(offset, lowWord(value)).then(() => write32(offset + 4, highWord(value))),
    async writeBytes(offset, bytes) {
      const words = Buffer.concat([bytes, Buffer.alloc(3)]);
      for (let at = 0; at < bytes.length; at += 4) await write32(offset + at, words.readUInt32LE(at));
    },
    async readBytes(offset, length) {
      const bytes = Buffer.alloc(length + 3);
      bytes.set(await block.readBytes(offset, length));
      for (let at = 0; at < length; at += 4)
        bytes.writeUInt32LE(((await read?.(offset + at, bytes.readUInt32LE(at))) ?? bytes.readUInt32LE(at)) >>> 0, at);
      return new Uint8Array(bytes.subarray(0, length));
    },
  };
  return boundedBlock(access, 0, block.size);
}

/** Ways to spoil one block of a target: `config`, `component` or `memdev`. Each gives a plant. */
function spoilers(part) {
  /** `hooksFor` gets the block as it was, and the device. */
  const hook = (hooksFor) => (device, target) => {
    const block = part === 'config' ? target.config : target.registers[part];
    const spoiled = wrapped(block, hooksFor(block, device, target));
    return part === 'config'
      ? { ...target, config: spoiled }
      : { ...target, registers: { ...target.registers, [part]: spoiled } };
  };
  /** By offset, a word or a function of the true one. */
  const shows = (words) =>
    hook(() => ({
      read: (offset, value) => (typeof words[offset] === 'function' ? words[offset](value) : words[offset]),
    }));
  return {
    hook,
    shows,
    flips: (at, bits) => shows({ [at]: (value) => value ^ bits }),
    /** These bits keep whatever is written to them. */
    loose: (at, bits) =>
      hook(() => {
        let kept: number | undefined;
        return {
          read: (offset, value) => (offset === at && kept !== undefined ? (value & ~bits) | (kept & bits) : value),
          write(offset, value) {
            if (offset === at) kept = value;
          },
        };
      }),
    /** These bits read as 0 for so long after each reset. */
    slowAfterReset: (at, bits, ms) => (device, target) => {
      let readyAt = -Infinity;
      const slow = shows({ [at]: (value) => (device.clock.now() < readyAt ? value & ~bits : value) })(device, target);
      const reset = async () => {
        await target.reset();
        readyAt = device.clock.now() + ms;
      };
      return { ...slow, reset };
    },
    /** These bits ignore writes. */
    stuck: (at, bits) =>
      hook((block) => ({
        write: async (offset, value) => (offset === at ? (value & ~bits) | ((await block.read32(at)) & bits) : value),
      })),
  };
}

export const [config, component, memdev] = ['config', 'component', 'memdev'].map(spoilers);

/** Several plants at once. */
export const all =
  (...plants) =>
  async (device, target, machine) => {
    let spoiled = target;
    for (const plant of plants) spoiled = (await plant(device, spoiled, machine)) ?? spoiled;
    return spoiled;
  };

// Where an emulated device has its registers.
export const [LOCATOR, SERIAL, DOE, DVSEC, FLEX_BUS, GPF, AER] = [0x100, 0x11c, 0x128, 0x140, 0x178, 0x18c, 0x19c];
export const [HEADERS, RAS, LINK, HDM] = [0x1000, 0x1080, 0x10d8, 0x1110];
export const [EVENT_STATUS, MEMORY_STATUS, MAILBOX] = [0x80, 0x100, 0x200];

export const dvsecHeader = (revision, length) => 0x1e98 | (revision << 16) | (length << 20);
