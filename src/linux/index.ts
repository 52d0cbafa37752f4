export { type BarTransport, type MappedBar, mapBar, openPciDevice } from './bar.js';
export type { GuardOptions, HostTransport } from './guard.js';
export { type MemdevOptions, openMemdev } from './ioctl.js';
export { HostSysfs, type HostSysfsOptions } from './sysfs.js';
