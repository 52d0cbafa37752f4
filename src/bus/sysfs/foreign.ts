// Keeps the files of a snapshot that the model cannot explain.
import type { BusDevice } from '../model.js';
import { attributesOf, treeValueOf } from './files.js';
import { linkOf, type TreeValue } from './sysfs.js';

interface Difference {
  /** Undefined if the snapshot lacks the file. */
  readonly recorded: TreeValue | undefined;
  readonly modelled: TreeValue | undefined;
}

function same(a: TreeValue | undefined, b: TreeValue | undefined): boolean {
  return a === b || (linkOf(a) !== undefined && linkOf(a) === linkOf(b));
}

/**
 * What a snapshot from another kernel has, or lacks, compared with the model. It is kept as data, so that nothing is
 * lost.
 */
export class Foreign {
  /** The entries of devices that the model does not know, by path. */
  readonly entries = new Map<string, TreeValue>();
  /** In the snapshot of a paste, a missing file is unknown, not absent. */
  isOfPaste = false;
  readonly #differences = new WeakMap<BusDevice, Map<string, Difference>>();

  /** Notes how a device's recorded files differ from the model's. With `keepMissing`, absent files stay absent. */
  compare(device: BusDevice, files: ReadonlyMap<string, TreeValue>, keepMissing: boolean): void {
    const attributes = attributesOf(device);
    const note = (name: string): void => {
      const [recorded, modelled] = [files.get(name), treeValueOf(device, name, attributes.get(name))];
      if (same(recorded, modelled) || (!keepMissing && modelled !== undefined)) return;
      this.#differences.set(
        device,
        (this.#differences.get(device) ?? new Map<string, Difference>()).set(name, { recorded, modelled }),
      );
    };
    for (const name of attributes.keys()) note(name);
    for (const name of files.keys()) if (!attributes.has(name)) note(name);
  }

  /** Whether the model's value of a file is only a stand-in. That of `devtype` is if the whole device is. */
  isUnknown(device: BusDevice, name = 'devtype'): boolean {
    const difference = this.isOfPaste ? this.#differences.get(device)?.get(name) : undefined;
    if (!difference || difference.recorded !== undefined) return false;
    return same(difference.modelled, treeValueOf(device, name, attributesOf(device).get(name)));
  }

  /**
   * The files to show in place of the model's. A recorded text gives way once the model's own value changes.
   * Stand-ins can be read and written, so that a plan can be tried, but are left out of a saved tree.
   */
  overrides(device: BusDevice, isSaved = false): Map<string, TreeValue | undefined> | undefined {
    const differences = this.#differences.get(device);
    if (!differences) return undefined;
    const lasting = [...differences].filter(([name, { recorded, modelled }]) => {
      if (this.isOfPaste && recorded === undefined) return isSaved && this.isUnknown(device, name);
      const unavailable =
        recorded === undefined || (typeof recorded === 'object' && recorded !== null && 'errno' in recorded);
      return unavailable || same(modelled, treeValueOf(device, name, attributesOf(device).get(name)));
    });
    return new Map(lasting.map(([name, { recorded }]) => [name, recorded]));
  }
}
