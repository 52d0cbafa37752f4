// What an emulated device remembers, and what a reset makes it forget.

import { NO_BYTES } from '../base/bytes.js';
import type { commands } from '../mbox/catalogue.js';
import type { EventLogName } from '../mbox/commands/events.js';
import type { MediaError } from '../mbox/commands/poison.js';
import type { BackgroundStatus } from '../mbox/transport.js';
import type { RasError } from '../pci/ras.js';
import type { ValueOf } from '../wire/layout.js';
import { EventLog } from './event-log.js';
import type { DeviceConfig } from './options.js';
import { PoisonedLines } from './poisoned-lines.js';
import { RasLog } from './ras-log.js';
import { SparseMemory } from './sparse-memory.js';
import type { Part } from './transfer.js';

type Output<K extends keyof typeof commands> = ValueOf<(typeof commands)[K]['output']>;

/** The reply to Get Health Info. */
export type Health = ValueOf<(typeof commands)['getHealthInfo']['output']>;

export type JobStatus = BackgroundStatus & { readonly running: boolean };

/** Why a device wants its host's attention. */
export type Signal = 'event' | 'background' | RasError['severity'];

export const INJECT_LIMIT = 256;

const NO_INTERRUPT = { mode: 'none', reserved: 0, messageNumber: 0 } as const;

/** What a cold reset forgets. */
class VolatileState {
  readonly logs: Readonly<Record<EventLogName, EventLog>>;
  readonly ras = new RasLog();
  interrupts: Output<'getEventInterruptPolicy'> = {
    info: NO_INTERRUPT,
    warning: NO_INTERRUPT,
    failure: NO_INTERRUPT,
    fatal: NO_INTERRUPT,
  };
  /** The timestamp that was set, and the clock's reading then. */
  time: { readonly timestamp: bigint; readonly at: number } | undefined;
  messageLimit: number | undefined;
  qos: Output<'getQosControl'> = {
    control: [],
    egressModeratePercent: 10,
    egressSeverePercent: 25,
    backpressureSampleInterval: 8,
  };
  alerts: Output<'getAlertConfig'> = {
    enabled: ['life-used'],
    programmable: ['life-used', 'over-temperature', 'under-temperature', 'volatile-errors', 'persistent-errors'],
    lifeUsedCritical: 90,
    lifeUsedWarning: 75,
    overTemperatureCritical: 95,
    underTemperatureCritical: -10,
    overTemperatureWarning: 85,
    underTemperatureWarning: 0,
    volatileErrorsWarning: 100,
    persistentErrorsWarning: 100,
  };
  /** `at` is the clock's reading at the latest part. */
  firmwareTransfer: { readonly head: Uint8Array; readonly latest: Part; readonly at: number } | undefined;
  readonly features = new Map<string, Uint8Array>();
  softRepairs = 0;
  featureTransfer:
    | { readonly uuid: string; readonly value: Uint8Array; readonly latest: Part; readonly save: boolean }
    | undefined;
  /** Where Get Poison List goes on, if it is asked for the same range again. */
  poisonCursor: { readonly range: string; readonly next: bigint } | undefined;
  scanResults: MediaError[] | undefined;
  frozen = false;
  readonly failedAttempts = { user: 0, master: 0 };
  job: { readonly opcode: number; readonly start: number; readonly finish: () => void } | undefined;
  lastJob: JobStatus = { opcode: 0, percent: 0, returnCode: 0, running: false };

  constructor(signal: (cause: Signal) => void) {
    const log = (name: EventLogName): EventLog =>
      new EventLog(name, () => this.interrupts[name].mode === 'msi' && signal('event'));
    this.logs = { info: log('info'), warning: log('warning'), failure: log('failure'), fatal: log('fatal') };
  }
}

/** Everything that an emulated device holds. */
export class DeviceState {
  readonly media = new SparseMemory();
  readonly labels = new SparseMemory();
  readonly poison = new PoisonedLines();
  ramSize: bigint;
  nextRamSize: bigint | undefined;
  readonly firmware = { revisions: ['emulated 1.0', ''], active: 1, staged: 0 };
  readonly passphrases: { user?: Uint8Array | undefined; master?: Uint8Array | undefined } = {};
  locked = false;
  /** From the start of a sanitize until one has run to its end, across resets. */
  mediaDisabled = false;
  dirty = false;
  readonly savedFeatures = new Map<string, Uint8Array>();
  hardRepairs = 0;
  debugLog = NO_BYTES;
  health: Health = {
    healthStatus: [],
    mediaStatus: 'normal',
    additionalStatus: {
      lifeUsed: 'normal',
      temperature: 'normal',
      volatileErrors: 'normal',
      persistentErrors: 'normal',
    },
    lifeUsedPercent: 1,
    temperature: 35,
    dirtyShutdowns: 0,
    correctedVolatileErrors: 0,
    correctedPersistentErrors: 0,
  };
  #listener: ((cause: Signal) => void) | undefined;
  volatile = this.#powerOn();

  constructor(readonly config: DeviceConfig) {
    this.ramSize = config.ram;
  }

  /** For the slot that the device is plugged into. */
  listen(listener: (cause: Signal) => void): void {
    this.#listener = listener;
  }

  signal(cause: Signal): void {
    this.#listener?.(cause);
  }

  /** 0 until the host has set it. */
  get timestamp(): bigint {
    const { time } = this.volatile;
    return time
      ? BigInt.asUintN(64, time.timestamp + BigInt(Math.round((this.config.clock.now() - time.at) * 1000)) * 1000n)
      : 0n;
  }

  /** Ends the background command if its time is up, and says how it stands. */
  background(): JobStatus {
    const { job, lastJob } = this.volatile;
    if (!job) return lastJob;
    const elapsed = this.config.clock.now() - job.start;
    const percent = elapsed >= this.config.backgroundMs ? 100 : Math.floor((100 * elapsed) / this.config.backgroundMs);
    this.volatile.lastJob = { opcode: job.opcode, percent, returnCode: 0, running: percent < 100 };
    if (percent === 100) {
      this.volatile.job = undefined;
      job.finish();
      this.signal('background');
    }
    return this.volatile.lastJob;
  }

  /** Destroys the data from `start` up, and its poison. */
  erase(start: bigint): void {
    this.media.clear(start, this.config.capacity);
    this.poison.clear(start, this.config.capacity);
    this.poison.rebuild();
  }

  /** Makes the next split the active one. No data outlasts a change. */
  repartition(): void {
    const { ramSize, nextRamSize = ramSize } = this;
    if (nextRamSize !== ramSize) this.media.clear(0n, this.config.capacity);
    this.ramSize = nextRamSize;
    this.nextRamSize = undefined;
  }

  coldReset(): void {
    this.background();
    this.media.clear(0n, this.ramSize);
    this.poison.clear(0n, this.ramSize);
    this.repartition();
    this.firmware.active = this.firmware.staged || this.firmware.active;
    this.firmware.staged = 0;
    this.locked = this.passphrases.user !== undefined;
    const dirtyShutdowns = (this.health.dirtyShutdowns + Number(this.dirty)) % 2 ** 32;
    this.health = { ...this.health, dirtyShutdowns, correctedVolatileErrors: 0, correctedPersistentErrors: 0 };
    this.dirty = false;
    this.volatile = this.#powerOn();
  }

  #powerOn(): VolatileState {
    return new VolatileState((cause) => this.signal(cause));
  }
}
