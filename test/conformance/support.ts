import { targetOf } from '../../src/conformance/index.js';
import { editReply, enumerated } from '../support/helpers.js';

export const fault = (command, how) => (device) => device.fault(command, how);
/** Edits the replies that have a payload, and lets refusals through. */
export const edit = (command, change) =>
  fault(command, {
    handler(request, run) {
      const reply = run();
      return reply.returnCode === 0 ? editReply(command, change).handler(request, () => reply) : reply;
    },
  });
export const succeed = (command) => fault(command, { returnCode: 0 });
/** Runs the command, and calls any outcome a success. */
export const lenient = (command) => fault(command, { handler: (_, run) => ({ ...run(), returnCode: 0 }) });
export const editInput = (command, change) =>
  fault(command, {
    handler: (request, run) =>
      run({ ...request, payload: command.input.encode(change(command.input.decode(request.payload))) }),
  });
export const answers = (command, returnCode) => fault(command, { returnCode });

/** Where the first decoder of an emulated device has its registers. */
export const DECODER = { size: 0x1128, control: 0x1130, stride: 0x20 };

export async function onBus(description = {}, options = {}) {
  const { machine, bus } = await enumerated({ hostBridges: [{ ports: [{ ports: [description] }] }] }, options);
  return { bus, device: machine.devices[0], target: targetOf(bus, 'mem0') };
}

/** The severity of each finding, by its rule. */
export const findings = ({ results }) =>
  Object.fromEntries(results.filter(({ status }) => status === 'fail').map(({ rule, severity }) => [rule, severity]));
