// qemu: QEMU's CXL hardware as a Platform, with no guest.
// Start at machine.ts.

export { QemuMachine, type QemuOptions } from './machine.js';
