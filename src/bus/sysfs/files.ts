// Which table of attributes each kind of device has, and where it lives.

import { remembered } from '../../base/collections.js';
import { Port } from '../../core/ports.js';
import { Region } from '../../region/region.js';
import { MemdevNode } from '../memdev.js';
import type { BusDevice } from '../model.js';
import type { Attribute, Attributes } from './attribute.js';
import { uploadAttributes } from './firmware-upload.js';
import { memdevAttributes } from './memdev-attributes.js';
import {
  endpointDecoderAttributes,
  portAttributes,
  rootDecoderAttributes,
  switchDecoderAttributes,
} from './port-attributes.js';
import { regionAttributes } from './region-attributes.js';
import type { TreeValue } from './sysfs.js';

export type AnyAttribute = Attribute<BusDevice>;

export function parentOf(device: BusDevice): BusDevice | undefined {
  if (device instanceof Region) return device.rootDecoder;
  if (device instanceof MemdevNode) return undefined;
  return device instanceof Port ? device.parent : device.port;
}

/** Where a device really lives, under /sys/devices. */
export function pathOf(device: BusDevice): string {
  if (device instanceof MemdevNode) return device.path;
  if (device instanceof Port) return `${device.parent ? pathOf(device.parent) : device.uport}/${device.name}`;
  return `${pathOf(device instanceof Region ? device.rootDecoder : device.port)}/${device.name}`;
}

const DECODERS = { root: rootDecoderAttributes, switch: switchDecoderAttributes, endpoint: endpointDecoderAttributes };
const self: Attributes<BusDevice> = { '': { link: pathOf } };
const shared = new Map<object, ReadonlyMap<string, AnyAttribute>>();
const own = new WeakMap<object, ReadonlyMap<string, AnyAttribute>>();

const tableOf = (...parts: object[]): ReadonlyMap<string, AnyAttribute> =>
  new Map([self, ...parts].flatMap((part) => Object.entries(part)));

/** A device's files by name, shown or not. The empty name is its link in `devices`. */
export function attributesOf(device: BusDevice): ReadonlyMap<string, AnyAttribute> {
  if (device instanceof Port || device instanceof MemdevNode) {
    const dports = (port: Port): object =>
      Object.fromEntries(port.dports.map(({ id, path }) => [`dport${id}`, { link: () => path }]));
    // A port's table changes as downstream ports are added.
    return remembered(own, device instanceof Port ? device.dports : device, () =>
      device instanceof Port
        ? tableOf(portAttributes, dports(device))
        : tableOf(memdevAttributes, uploadAttributes(device)),
    );
  }
  const attributes = device instanceof Region ? regionAttributes : DECODERS[device.kind];
  return remembered(shared, attributes, () => tableOf(attributes));
}

/** How a snapshot would hold this file. Undefined if it is hidden, or is of a kind that snapshots leave out. */
export function treeValueOf(
  device: BusDevice,
  name: string,
  attribute: AnyAttribute | undefined,
): TreeValue | undefined {
  if (!attribute || attribute.raw || name.startsWith('firmware/') || attribute.visible?.(device) === false)
    return undefined;
  if (attribute.link) return { link: attribute.link(device) };
  return attribute.show ? String(attribute.show(device)) : null;
}
