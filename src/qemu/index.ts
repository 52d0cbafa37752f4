export { QemuMachine, type QemuOptions } from './machine.js';
