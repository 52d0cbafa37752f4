// Changes what the emulated device says of its commands, and not what they do.

import { commands as c, LogId } from '../../../src/index.js';
import { commandEffectsLog } from '../../../src/mbox/commands/logs.js';

/** `change` must keep the number of entries. */
const entries = (change) => (device) =>
  device.fault(c.getLog, {
    handler(request, run) {
      const reply = run();
      if (reply.returnCode !== 0 || c.getLog.input.decode(request.payload).uuid !== LogId.CommandEffects) return reply;
      return { ...reply, payload: commandEffectsLog.encode(change(commandEffectsLog.decode(reply.payload))) };
    },
  });

const entryOf = ({ opcode }, change) =>
  entries((all) => all.map((each) => (each.opcode === opcode ? { ...each, ...change(each) } : each)));

export const unlisted = (command) => entryOf(command, () => ({ opcode: 0xc000 }));
export const listed = (opcode) => entries((all) => all.with(-1, { opcode, effects: [] }));
export const effects = (command, change) => entryOf(command, (entry) => ({ effects: change(entry.effects) }));

/** The device is reached by messages, so that it has the commands which a register mailbox lacks. */
export const asMessages = (plant) => ({ prepare: (device) => ({ transport: device }), plant });
