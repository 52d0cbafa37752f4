import type { Readable } from 'node:stream';

const STATUS_DIGITS = 3;

/** One output of the guest, on which a mark and a status follow what each request wrote. */
export class MarkedOutput {
  #held: Buffer = Buffer.alloc(0);
  #reader: { readonly mark: Buffer; pass(bytes: Buffer): void; end(status: number): void } | undefined;

  /** What arrives between requests comes from a process that one left behind, and is dropped. */
  constructor(stream: Readable) {
    stream.on('data', (chunk: Buffer) => this.#take(chunk));
  }

  /** Passes on what comes before `mark`, and gives the status after it. The mark's first byte is nowhere else in it. */
  until(mark: string, pass: (bytes: Buffer) => void): Promise<number> {
    this.#held = Buffer.alloc(0);
    return new Promise((end) => {
      this.#reader = { mark: Buffer.from(mark, 'latin1'), pass, end };
    });
  }

  #take(chunk: Buffer): void {
    if (!this.#reader) return;
    const { mark, pass, end } = this.#reader;
    const bytes = Buffer.concat([this.#held, chunk]);
    const found = bytes.indexOf(mark);
    const last = bytes.lastIndexOf(mark.subarray(0, 1));
    const mayStart = last >= 0 && bytes.subarray(last).equals(mark.subarray(0, bytes.length - last));
    const cut = found >= 0 ? found : mayStart ? last : bytes.length;
    this.#held = bytes.subarray(cut);
    if (cut > 0) pass(bytes.subarray(0, cut));
    if (this.#held.length < mark.length + STATUS_DIGITS) return;
    this.#reader = undefined;
    end(Number(this.#held.toString('latin1', mark.length, mark.length + STATUS_DIGITS)));
  }
}
