// How fast the parts of a machine are, unless its topology says otherwise.

import type { PciLink } from '../pci/link.js';
import { linkOfSpeed } from '../pci/link.js';
import type { Path } from './schema.js';
import { parsePart } from './schema.js';
import type { ComponentDescription } from './topology.js';

const DEFAULTS = {
  device: { latency: 150, bandwidth: 16_000 },
  switch: { latency: 70, bandwidth: 64_000 },
  hostBridge: { latency: 50, bandwidth: 128_000 },
} as const;

export interface Figures {
  readonly latency: number;
  readonly bandwidth: number;
}

export const figuresOf = (kind: keyof typeof DEFAULTS, { latency, bandwidth }: ComponentDescription): Figures => ({
  latency: latency ?? DEFAULTS[kind].latency,
  bandwidth: bandwidth ?? DEFAULTS[kind].bandwidth,
});

export const DEFAULT_LINK = linkOfSpeed(32, 16);

export function linkBlueprint(value: unknown, path: Path): PciLink {
  if (value === undefined) return DEFAULT_LINK;
  const { speed = DEFAULT_LINK.speed, width = DEFAULT_LINK.width } = parsePart('link', value, [...path, 'link']);
  return linkOfSpeed(speed, width);
}
