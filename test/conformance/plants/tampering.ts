// Ways to make the emulated device go wrong that depend on its state.
import { ReturnCode } from '../../../src/index.js';

export const reply = (code) => ({ returnCode: ReturnCode[code], payload: new Uint8Array(0) });

/** `act` gets the device's state, the decoded input and `run`. If it gives no reply, the command runs as usual. */
export const tamper = (command, act) => (device) =>
  device.fault(command, {
    handler(request, run) {
      let ran: unknown;
      const input = command.input.decode(request.payload);
      const runWith = (other = input) => (ran = run({ ...request, payload: command.input.encode(other) }));
      const answer = act({ state: device.state, input, run: runWith });
      return answer?.payload ? answer : (ran ?? run());
    },
  });

/** Answers `to` where the device would answer `from`. */
export const recode = (command, from, to) =>
  tamper(command, ({ run }) => run().returnCode === ReturnCode[from] && reply(to));

/** Runs a command while a field of the state, or of what `holder` picks from it, has another value. */
export const blindTo = (command, field, value, holder = (state) => state) =>
  tamper(command, ({ state, run }) => {
    const real = holder(state)[field];
    holder(state)[field] = value;
    run();
    holder(state)[field] = real;
  });

/** `save` looks at the state before a command, and gives what to do once it has ended, in the background or not. */
export const around = (command, save) =>
  tamper(command, ({ state, input, run }) => {
    const after = save(state, input);
    const { returnCode } = run();
    const { job } = state.volatile;
    if (returnCode === ReturnCode.Success) after();
    if (returnCode !== ReturnCode.BackgroundStarted) return;
    const finish = () => {
      const outcome = job.finish();
      after();
      return outcome;
    };
    state.volatile.job = { ...job, finish };
  });

/** The same for a reset. */
export const aroundReset = (save) => (device) => {
  const reset = device.reset.bind(device);
  device.reset = () => {
    const after = save(device.state);
    reset();
    after();
  };
};

export const all =
  (...plants) =>
  (device) => {
    for (const plant of plants) plant(device);
  };

/** Gives each of these plants the same bench. */
export const on = (bench, plants) =>
  Object.fromEntries(Object.entries(plants).map(([id, plant]) => [id, { ...bench, plant }]));
