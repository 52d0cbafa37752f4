// Attaches an emulated machine to one QEMU: its addresses, its tables, its interrupts and its time.

import { once } from 'node:events';
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { createServer, type Server } from 'node:net';
import { join } from 'node:path';
import { InstantClock } from '../base/clock.js';
import { CxlError } from '../base/error.js';
import { hex } from '../base/format.js';
import { pciName } from '../base/pci-address.js';
import { endOf, larger } from '../base/size.js';
import type { EmulatedDevice } from '../emulator/device.js';
import { cardIn } from '../emulator/hardware/board.js';
import type { EmulatedMachine } from '../emulator/machine.js';
import { guestSegment, tablesOf } from './acpi.js';
import { type Carrier, carriersFor, place, regionsOf } from './carriers.js';
import type { QemuProcess } from './qemu-process.js';
import { serve } from './vfio-user.js';

export class GuestHardware {
  readonly #machine: EmulatedMachine;
  readonly #carriers: readonly Carrier[];
  readonly #servers: Server[] = [];
  #folderHandle: number | undefined;
  #qemu: QemuProcess | undefined;
  #lastAccess = performance.now();

  /** Unless it `isWired`, the guest sees nothing of the machine. */
  constructor(
    machine: EmulatedMachine,
    readonly isWired: boolean,
  ) {
    const { board, ranges } = machine.processorBus;
    this.#machine = machine;
    this.#carriers = isWired ? carriersFor(ranges) : [];
    if (board.onInterrupt)
      throw new CxlError('EBUSY', 'boot.machine-in-use', 'another guest runs on this machine. Close it first.');
    // Node cannot take vfio-user's eventfds, so interrupts go through qtest.
    board.onInterrupt = (address, data) => void this.#qemu?.qtest.request('writel', address, data).catch(() => {});
  }

  /** The end of the highest address. */
  get top(): bigint {
    return this.#carriers.flatMap(({ bars }) => bars.map(endOf)).reduce(larger, 1n);
  }

  /** The devices that are plugged in, depth first, by their PCI address in the guest. */
  get devices(): Map<string, EmulatedDevice> {
    if (!this.isWired) return new Map();
    return new Map(
      this.#machine.processorBus.board.sockets.flatMap((socket) => {
        const { address } = socket;
        const card = cardIn(socket);
        return card ? [[pciName({ ...address, segment: guestSegment(address.segment) }), card.device] as const] : [];
      }),
    );
  }

  /** Puts the tables and the sockets into a private folder. Returns the arguments for a QEMU that runs there. */
  async prepare(folder: string, ramSize: bigint): Promise<string[]> {
    const args: string[] = [];
    if (!this.isWired) return args;
    for (const [index, table] of (await tablesOf(this.#machine, ramSize)).entries()) {
      writeFileSync(join(folder, `table-${index}`), table);
      args.push('-acpitable', `file=table-${index}`);
    }
    // A socket's path has at most 107 bytes, and the folder's may be longer.
    this.#folderHandle = openSync(folder, 'r');
    for (const carrier of this.#carriers) {
      const path = `carrier-${carrier.slot}`;
      await this.#listen(`/proc/self/fd/${this.#folderHandle}/${path}`, carrier);
      // A test may hold the event loop, or a debugger may.
      const device = {
        driver: 'vfio-user-pci',
        addr: hex(carrier.slot),
        socket: { type: 'unix', path },
        'x-msg-timeout': 3_600_000,
      };
      args.push('-device', JSON.stringify(device));
    }
    return args;
  }

  /** For a QEMU whose processor has not started yet. */
  async connect(qemu: QemuProcess): Promise<void> {
    this.#qemu = qemu;
    for (const carrier of this.#carriers) await place(carrier, qemu.qtest);
    this.#stopListening();
  }

  release(): void {
    this.#stopListening();
    this.#machine.processorBus.board.onInterrupt = undefined;
  }

  async #listen(path: string, carrier: Carrier): Promise<void> {
    const bus = this.#machine.processorBus;
    const regions = regionsOf(carrier, {
      read: (address, length) => this.#inTime(() => bus.read(address, length)),
      write: (address, bytes) => this.#inTime(() => bus.write(address, bytes)),
    });
    const server = createServer((connection) => {
      // A system error only says that QEMU has gone, which its exit tells better.
      connection.unref().on('error', (error) => 'syscall' in error || this.#qemu?.stop(error));
      serve(connection, regions);
    });
    server.maxConnections = 1;
    this.#servers.push(server.unref().listen(path));
    await once(server, 'listening');
  }

  /** A guest waits in real time, which the default clock would never see pass. */
  #inTime<T>(access: () => T): T {
    const [{ clock }, now] = [this.#machine, performance.now()];
    if (clock instanceof InstantClock) clock.skip(now - this.#lastAccess);
    this.#lastAccess = now;
    return access();
  }

  #stopListening(): void {
    for (const server of this.#servers.splice(0)) server.close();
    if (this.#folderHandle !== undefined) closeSync(this.#folderHandle);
    this.#folderHandle = undefined;
  }
}
