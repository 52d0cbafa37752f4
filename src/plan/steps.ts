// What the plans for making and destroying a region share.
import { hex } from '../base/format.js';
import type { Tree } from '../bus/sysfs/sysfs.js';
import { type EndpointDecoder, lineage } from '../core/ports.js';
import type { Region } from '../region/region.js';
import type { Plan, PlanSteps, SysfsWrite } from './plan.js';

export const file = ({ name }: { readonly name: string }, attribute: string): string => `devices/${name}/${attribute}`;

export const writeOf = (path: string, value: string | number): SysfsWrite => ({ path, text: `${value}\n` });

/** Collects the steps of a plan. */
export class StepList {
  readonly writes: SysfsWrite[] = [];
  readonly undo: (SysfsWrite[] | null)[] = [];
  readonly expects: (SysfsWrite & { before: number })[] = [];

  write(path: string, value: string | number, undo: SysfsWrite[] | null = []): void {
    this.writes.push(writeOf(path, value));
    this.undo.push(undo);
  }

  expect(path: string, value: string | number): void {
    this.expects.push({ ...writeOf(path, value), before: this.writes.length });
  }
}

/** Pins files to what they hold now, where the snapshot has them. */
export function expectUnchanged(
  steps: StepList,
  tree: Tree,
  paths: readonly string[],
  targets: readonly EndpointDecoder[],
): void {
  for (const path of new Set([...paths, ...targets.flatMap(targetFiles)]))
    if (typeof tree[path] === 'string') steps.expect(path, tree[path]);
  // Names change from boot to boot, so each endpoint must still be the device with that serial.
  for (const { port, memdev } of targets)
    if (typeof tree[file(memdev, 'serial')] === 'string') steps.expect(file(port, 'uport/serial'), hex(memdev.serial));
}

function targetFiles(decoder: EndpointDecoder): string[] {
  const counts = lineage(decoder.port).map((port) => file(port, 'decoders_committed'));
  return [file(decoder, 'region'), file(decoder, 'dpa_size'), ...counts];
}

export function layoutOf({
  rootDecoder,
  type,
  range,
  ways,
  granularity,
  targets,
}: Region): Omit<Plan, keyof PlanSteps | 'warnings'> {
  const planned = targets.flatMap((decoder, position) =>
    decoder
      ? [
          {
            position,
            memdev: decoder.memdev.name,
            serial: decoder.memdev.serial,
            decoder: decoder.name,
            dpa: decoder.dpa?.start ?? 0n,
            size: decoder.dpa?.size ?? 0n,
          },
        ]
      : [],
  );
  return {
    rootDecoder: rootDecoder.name,
    type,
    start: range?.start ?? 0n,
    size: range?.size ?? 0n,
    ways,
    granularity,
    targets: planned,
  };
}
