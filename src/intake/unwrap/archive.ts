// The files of a tarball or a folder, and which of them matter. Nothing is written, and no link is followed.

import { toLatin1 } from '../../base/bytes.js';
import { type Chunks, chunksFrom, through, tolerant } from './streams.js';

export const isTar = (head: Uint8Array): boolean => toLatin1(head.subarray(257, 262)) === 'ustar';

export interface Member {
  /** Within the archive. */
  readonly path: string;
  readonly size?: number | undefined;
  /** Undefined for a folder, a link or a device. */
  readonly chunks: Chunks | undefined;
}

/** Ends early where the archive is cut off or damaged, and then calls `onDamage`. */
export async function* membersOf(source: Chunks, onDamage: () => void): AsyncGenerator<Member> {
  const { createTarDecoder } = await import('modern-tar');
  const entries = tolerant(source, (bytes) => through(bytes, createTarDecoder({ strict: true })), onDamage);
  for await (const { header, body } of entries) {
    const { name: path, size, type } = header;
    yield { path, size, chunks: type === 'file' ? tolerant(source, () => chunksFrom(body), onDamage) : undefined };
    if (!body.locked) await body.cancel().catch(() => {});
  }
}

/** A copy of a system has thousands of files, and some of them, such as manuals and symbols, name CXL to no purpose. */
const OF_A_SYSTEM =
  /(?:^|\/)(?:boot|dev|etc|lib|lib64|opt|proc|run|sys|usr|var|sos_\w+|node_modules|\.[^./][^/]*)(?:\/|$)/;
const WANTED = [
  /(?:^|\/)proc\/(?:iomem|version|cmdline)$/,
  /(?:^|\/)var\/log\/(?:dmesg|kern\.log|messages|syslog)$/,
  /(?:^|\/)firmware\/acpi\/tables\/(?:CEDT|SRAT)\d*$/,
  /(?:^|\/)sos_commands\/\w+\/(?:cxl_|daxctl_list|dmesg$|lspci_-\w*v(?<!tv)|uname_|acpidump|lsmem|numactl_-+[hH])[^/]*$/,
  /(?:^|\/)sos_commands\/\w+\/(?:dmesg|journalctl_--no-pager(?:_--catalog)?(?:_--boot)?)$/,
];
const ATTRIBUTE =
  /(?:^|\/)sys\/(?:bus\/cxl\/devices|devices\/platform\/(?:ACPI0017|cxl_)[^/]*|devices\/pci.*(?=\/mem\d))(?:\/(?:root|port|endpoint|mem|region|decoder)[\d.]+)+\/(?:(?:ram|pmem|security|access\d)\/)?\w+$/;

/** An `attribute` is a file of the CXL bus in sysfs, and is read as one line of `grep .`. */
export function useOf(path: string): 'file' | 'attribute' | undefined {
  if (ATTRIBUTE.test(path)) return 'attribute';
  return !OF_A_SYSTEM.test(path) || WANTED.some((wanted) => wanted.test(path)) ? 'file' : undefined;
}
