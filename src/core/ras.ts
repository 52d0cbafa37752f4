import { CxlError } from '../base/error.js';
import { Lock } from '../base/lock.js';
import { type RasError, takeRasErrors } from '../pci/ras.js';
import { Component, findRas } from '../pci/register-maps.js';
import type { RegisterBlock } from '../wire/registers.js';
import type { DeviceContext } from './device-context.js';

/** The errors that a device logs in its RAS registers. */
export class Ras {
  readonly #device: DeviceContext;
  readonly #component: RegisterBlock | undefined;
  readonly #lock = new Lock();

  /** @internal */
  constructor(device: DeviceContext, component: RegisterBlock | undefined) {
    this.#device = device;
    this.#component = component;
  }

  /**
   * Reads the errors, uncorrectable ones first, clears them, and emits each as `ras-error`. Linux does this when AER
   * interrupts it, and after an uncorrectable error also unbinds the memdev. Here that is left to you.
   */
  drain(): Promise<RasError[]> {
    return this.#lock.run(async () => {
      if ((await this.#component?.read32(Component.capabilities)) === 0xffffffff)
        throw new CxlError('ENODEV', 'ras.gone', 'the device is gone: its registers read as all ones. Rescan the bus.');
      const registers = this.#component && (await findRas(this.#component));
      if (!registers) {
        throw new CxlError(
          'ENODEV',
          'ras.no-registers',
          this.#component
            ? "the device's component registers have no RAS capability"
            : 'this transport does not reach the component registers. Use a device of an enumerated bus, or openPciDevice.',
        );
      }
      const errors = await takeRasErrors(registers);
      for (const error of errors) this.#device.emit('ras-error', error);
      return errors;
    });
  }
}
