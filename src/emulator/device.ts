import { checkBigint, checkBytes, checkChoice, checkKeys } from '../base/arguments.js';
import { NO_BYTES, pieces } from '../base/bytes.js';
import type { Clock } from '../base/clock.js';
import { keysOf } from '../base/collections.js';
import { CxlError } from '../base/error.js';
import { hex } from '../base/format.js';
import { formatSize } from '../base/size.js';
import { commands } from '../mbox/catalogue.js';
import { type Command, type CommandRef, opcodeOf } from '../mbox/command.js';
import type { EventLogName } from '../mbox/commands/events.js';
import type { CommandEffects } from '../mbox/commands/logs.js';
import { POISON_LINE } from '../mbox/commands/poison.js';
import { checkByteCount, checkRequestSize } from '../mbox/size-rules.js';
import type { BackgroundStatus, MailboxReply, MailboxRequest, MailboxTransport } from '../mbox/transport.js';
import { watchLevels } from './alerts.js';
import { type CciKind, CommandInterface } from './command-interface.js';
import type { EventDraft } from './event-log.js';
import { type Fault, Faults, misbehave } from './faults.js';
import { capacityHandlers } from './handlers/capacity.js';
import { eventHandlers } from './handlers/events.js';
import { featureHandlers } from './handlers/features.js';
import { firmwareHandlers } from './handlers/firmware.js';
import type { Handler } from './handlers/handler.js';
import { healthHandlers } from './handlers/health.js';
import { informationHandlers } from './handlers/information.js';
import { logHandlers } from './handlers/logs.js';
import { maintenanceHandlers } from './handlers/maintenance.js';
import { poisonHandlers } from './handlers/poison.js';
import { securityHandlers } from './handlers/security.js';
import { configOf, DEVICE_OPTIONS, type DeviceOptions } from './options.js';
import type { RasErrorDraft } from './ras-log.js';
import { DeviceState, type Health } from './state.js';

const HANDLERS = [
  informationHandlers,
  healthHandlers,
  eventHandlers,
  firmwareHandlers,
  logHandlers,
  featureHandlers,
  maintenanceHandlers,
  capacityHandlers,
  poisonHandlers,
  securityHandlers,
].flat();

/** A Type 3 memory device that behaves, and misbehaves on request. Its Command Effects Log lists what it implements. */
export class EmulatedDevice implements MailboxTransport {
  readonly payloadSize: number;
  readonly serial: bigint;
  readonly clock: Clock;
  /** @internal */
  readonly state: DeviceState;
  readonly #handlers: Map<number, Handler>;
  readonly #interfaces: Readonly<Record<CciKind, CommandInterface>>;
  readonly #faults = new Faults();

  constructor(options: DeviceOptions = {}) {
    checkKeys(options, "the device's options", DEVICE_OPTIONS);
    const config = configOf(options);
    const [only, without] = [options.commands?.map(opcodeOf), options.without?.map(opcodeOf)];
    const wanted = HANDLERS.filter(
      ({ command: { opcode } }) => (only?.includes(opcode) ?? true) && !without?.includes(opcode),
    );
    this.#handlers = new Map(wanted.map((handler) => [handler.command.opcode, handler]));
    this.state = new DeviceState(config);
    this.#interfaces = {
      messages: new CommandInterface('messages', this.state, this.#handlers),
      registers: new CommandInterface('registers', this.state, this.#handlers),
    };
    this.state.debugLog = options.debugLog ?? NO_BYTES;
    this.payloadSize = config.payloadSize;
    this.serial = config.serial;
    this.clock = config.clock;
  }

  /** Takes a command as a message, so it also answers 0001h to 0004h, which its mailbox registers refuse. */
  send(request: MailboxRequest): Promise<MailboxReply>;
  /** @internal */
  send(request: MailboxRequest, through: CciKind): Promise<MailboxReply>;
  async send(request: MailboxRequest, through?: CciKind): Promise<MailboxReply> {
    checkRequestSize({ opcode: request.opcode, sizeIn: request.payload.length }, this.payloadSize);
    const fault = this.#faults.due(request.opcode);
    const cci = through === 'registers' ? this.#interfaces.registers : this.#interfaces.messages;
    return fault ? misbehave(fault, request, (each) => cci.execute(each), this.clock) : cci.execute(request);
  }

  /** How the latest background command stands. All is 0 if there has been none since the last reset. */
  async backgroundStatus(): Promise<BackgroundStatus & { readonly running: boolean }> {
    return this.state.background();
  }

  /** Makes a command go wrong, always or the nth time. Returns a function that ends the fault. */
  fault(command: CommandRef, fault: Fault): () => void {
    return this.#faults.add(opcodeOf(command), fault);
  }

  /**
   * Gives the device a command of your own, and lists it in the Command Effects Log. `run` is awaited. If it throws or
   * rejects, the command gets no answer.
   */
  implement<In, Out>(
    command: Command<In, Out>,
    run: NoInfer<(input: In) => Out | PromiseLike<Out> | (Out extends undefined ? void | PromiseLike<void> : never)>,
    effects: CommandEffects = [],
  ): void {
    this.#handlers.set(command.opcode, { command, effects, run: (_, input) => run(input as In) });
  }

  /** Reads the media. Throws `EIO` on poison, and while the device is locked or a sanitize is unfinished. */
  read(dpa: bigint, length: number): Uint8Array {
    this.#checkAccess(dpa, length);
    for (const [address] of this.state.poison.size > 0 ? pieces(dpa, length, POISON_LINE) : []) {
      if (this.state.poison.has(address & ~63n))
        throw new CxlError(
          'EIO',
          'emulator.poison',
          `the line at DPA ${hex(address & ~63n)} is poisoned. Clear it, or overwrite all 64 bytes.`,
        );
    }
    return this.state.media.read(dpa, length);
  }

  /** Writes the media. Overwriting a whole line clears its poison. */
  write(dpa: bigint, bytes: Uint8Array): void {
    checkBytes(bytes, 'what is written');
    this.#checkAccess(dpa, bytes.length);
    for (const [address, , count] of this.state.poison.size > 0 ? pieces(dpa, bytes.length, POISON_LINE) : []) {
      if (count === POISON_LINE) this.state.poison.delete(address);
    }
    this.state.media.write(dpa, bytes);
  }

  /** Poisons the line that holds `dpa`, as a media error would. Its event, if you want one, is for `addEvent`. */
  addPoison(dpa: bigint): void {
    this.#checkAccess(dpa, 1);
    this.state.poison.add(dpa & ~63n, 'internal', this.state.timestamp);
  }

  /** Adds a record to an event log. A log holds 64; further ones count as overflow. */
  addEvent(log: EventLogName, record: EventDraft): void {
    checkChoice(log, 'the log', Object.keys(this.state.volatile.logs));
    // A sanitize whose time is up must not take this record with it.
    this.state.background();
    this.state.volatile.logs[log].add(record, this.state.timestamp);
  }

  /** Logs an error in the RAS registers. In a machine, the device also reports it to its root port through AER. */
  addRasError(error: RasErrorDraft): void {
    if (this.state.volatile.ras.add(error)) this.state.signal(error.severity);
  }

  /**
   * Changes what Get Health Info reports. A measure that passes a threshold sets its `additionalStatus` and logs an
   * event, unless you give that field yourself.
   */
  setHealth(changes: Partial<Health>): void {
    checkKeys(changes, 'the health', keysOf(this.state.health));
    const health = { ...this.state.health, ...changes };
    // Refuses now what could not be reported later.
    commands.getHealthInfo.output.encode(health);
    this.state.background();
    if (changes.additionalStatus) this.state.health = health;
    else watchLevels(this.state, () => Object.assign(this.state, { health }));
  }

  /**
   * A power cycle: ram and events are lost, staged firmware and partitions take effect, and a passphrase locks the
   * device.
   */
  reset(): void {
    watchLevels(this.state, () => this.state.coldReset());
  }

  #checkAccess(dpa: bigint, length: number): void {
    const { state } = this;
    checkBigint(dpa, 'the DPA');
    checkByteCount('the length', length);
    const end = dpa + BigInt(length);
    state.background();
    if (dpa < 0n || end > state.config.capacity) {
      throw new CxlError(
        'EFAULT',
        'emulator.range',
        `${length} bytes at DPA ${hex(dpa)} do not fit the device's ${formatSize(state.config.capacity)}`,
      );
    }
    if (state.mediaDisabled || (state.locked && end > state.ramSize)) {
      const wiped = state.volatile.job ? 'it is being wiped' : 'a reset cut its sanitize short. Sanitize it again.';
      throw new CxlError(
        'EIO',
        'emulator.media-disabled',
        `the media cannot be reached: ${state.mediaDisabled ? wiped : 'the device is locked. Unlock it.'}`,
      );
    }
  }
}
