import { viewOf } from '../../base/bytes.js';
import { Doe, DoeProtocol, LAST_HANDLE } from '../../pci/doe.js';
import type { Words } from './words.js';

/** A DOE mailbox that serves a CDAT: its header as entry 0, and then each subtable. */
export class DoeMailbox implements Words {
  #request: number[] = [];
  #response: number[] = [];
  #failed = false;
  #table: readonly Uint8Array[] | undefined;

  constructor(readonly entries: () => readonly Uint8Array[]) {}

  read(offset: number): number {
    if (offset === Doe.status) return (this.#response.length > 0 ? Doe.ready : 0) | (this.#failed ? Doe.error : 0);
    return offset === Doe.read ? (this.#response[0] ?? 0) : 0;
  }

  write(offset: number, value: number): void {
    if (offset === Doe.write) this.#request.push(value);
    else if (offset === Doe.read) this.#response.shift();
    else if (offset === Doe.control && value & (Doe.abort | Doe.go)) {
      const [protocol = 0, , argument = 0] = this.#request;
      const body = value & Doe.abort ? undefined : this.#answer(protocol, argument);
      this.#failed = !body && !(value & Doe.abort);
      this.#response = body ? [protocol, body.length + 2, ...body] : [];
      this.#request = [];
    }
  }

  #answer(protocol: number, argument: number): number[] | undefined {
    if (protocol === DoeProtocol.discovery)
      return [[DoeProtocol.discovery | (1 << 24)], [DoeProtocol.tableAccess]][argument & 0xff];
    const handle = argument >>> 16;
    // The table is made anew for each reading of it.
    if (handle === 0 || !this.#table) this.#table = this.entries();
    const entries = this.#table;
    const entry = protocol === DoeProtocol.tableAccess ? entries[handle] : undefined;
    if (!entry) return undefined;
    const next = handle + 1 < entries.length ? handle + 1 : LAST_HANDLE;
    return [next << 16, ...Array.from({ length: entry.length / 4 }, (_, i) => viewOf(entry).getUint32(4 * i, true))];
  }
}
