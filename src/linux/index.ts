// linux: a real host's sysfs, ioctls and BARs.
// Start at guard.ts, which says what may be sent, and then read sysfs.ts and ioctl.ts.

export { type BarTransport, type MappedBar, mapBar, openPciDevice } from './bar.js';
export type { GuardOptions, HostTransport } from './guard.js';
export { type MemdevOptions, openMemdev } from './ioctl.js';
export { HostSysfs, type HostSysfsOptions } from './sysfs.js';
