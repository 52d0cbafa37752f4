import { systemClock } from '../base/clock.js';
import { CxlError, refusalOf } from '../base/error.js';
import { hex, listOf } from '../base/format.js';
import { contains, overlaps } from '../base/size.js';
import { CxlDevState, type ProbeOptions } from '../core/dev-state.js';
import type { Dport, Port } from '../core/ports.js';
import { HdmDecoder, HdmRegisters } from '../hdm/registers.js';
import type { DoorbellMailbox } from '../pci/doorbell.js';
import { findRegisterBlock, readConfig } from '../pci/function.js';
import { type Fork, type Located, scanHostBridge } from '../pci/hierarchy.js';
import { countCommitted, type DeviceBlocks, openDevice, openHdm } from '../pci/memory-device.js';
import { type HostBridgeAddress, hostBridgePath, type Platform } from '../pci/platform.js';
import { Component, componentFromRcrb } from '../pci/register-maps.js';
import { type CedtHostBridge, type CedtWindow, isUsable, parseCedt } from '../tables/cedt.js';
import { discoverRegions } from './adoption.js';
import { detailsOf, MemdevNode } from './memdev.js';
import type { BusModel } from './model.js';
import { loadCdat, probeEndpoint, probeSwitch } from './port-probe.js';

const ROOT_PATH = '/sys/devices/platform/ACPI0017:00';

interface Bridge {
  readonly address: HostBridgeAddress;
  readonly entry: CedtHostBridge;
  readonly root: Port;
  readonly dport: Dport;
}

/** The forks above a device, each with the downstream port that leads on. */
type Way = readonly { readonly fork: Fork; readonly dport: Dport }[];

/** The hardware behind a memdev. */
export interface Attachment {
  readonly transport: DoorbellMailbox;
  readonly blocks: DeviceBlocks;
}

/** Builds a model from a platform's tables and registers, and keeps it in step. Linux: `cxl_acpi` and `cxl_pci`. */
export class Enumerator {
  readonly attachments = new WeakMap<object, Attachment>();
  readonly #bridges: Bridge[] = [];
  readonly #byPath = new Map<string, MemdevNode>();
  /** The functions whose probe failed in the last scan. */
  readonly #refused: string[] = [];
  #started = false;

  constructor(
    readonly model: BusModel,
    readonly platform: Platform,
    readonly options: ProbeOptions,
  ) {}

  /** Linux: `cxl_acpi_probe`. */
  async start(): Promise<void> {
    const { model, platform } = this;
    const cedt = parseCedt(await platform.cedt());
    const entries = new Map(
      cedt.hostBridges
        .filter(isUsable)
        .toReversed()
        .map((entry) => [entry.uid, entry]),
    );
    const bridges: Omit<Bridge, 'root'>[] = [];
    for (const address of await platform.hostBridges()) {
      const entry = entries.get(address.uid);
      if (entry) bridges.push({ address, entry, dport: { id: address.uid, path: hostBridgePath(address) } });
      else
        model.problems.set(
          `host bridge ${address.uid}`,
          new CxlError('ENOENT', 'probe.no-chbs', `the CEDT has no usable entry for host bridge ${address.uid}`),
        );
      entries.delete(address.uid);
    }
    const root = model.addPort(
      { uport: ROOT_PATH },
      bridges.map(({ dport }) => dport),
    );
    this.#bridges.push(...bridges.map((bridge) => ({ ...bridge, root })));
    const uids = new Set(root.dports.map(({ id }) => id));
    for (const window of cedt.windows)
      await model.attempt(`window ${hex(window.base)}`, () => this.#addWindow(root, uids, window));
    await this.rescan();
  }

  #addWindow(root: Port, uids: ReadonlySet<number>, window: CedtWindow): void {
    const { base, size, ways, targets, restrictions, qosClass, xorMaps } = window;
    const range = { start: base, size };
    const unknown = targets.filter((uid) => !uids.has(uid));
    const clash = this.model.rootDecoders.find(
      (other) => overlaps(other.range, range) && !contains(other.range, range) && !contains(range, other.range),
    );
    const problem =
      window.problem ??
      (clash && `it partly overlaps ${clash.name}`) ??
      (unknown.length > 0 && `there is no host bridge ${listOf(unknown, 'or')}`);
    if (problem) throw new CxlError('EINVAL', 'probe.window', `the window at ${hex(base)} is ignored: ${problem}`);
    this.model.addRootDecoder(root, this.model.rootDecoders.length).update({
      range,
      ways,
      targets,
      qosClass,
      xorMaps,
      // With one way the granularity means nothing, and Linux shows the smallest.
      granularity: ways === 1 ? 256 : window.granularity,
      capabilities: (['type2', 'type3', 'ram', 'pmem'] as const).filter((each) => restrictions.includes(each)),
      committed: true,
      locked: restrictions.includes('fixed'),
      nextRegionId: this.model.regions.ids.take(),
    });
  }

  /** Drops the devices that have gone, and probes the new ones. */
  async rescan(): Promise<void> {
    const found = new Map<string, { device: Located; bridge: Bridge; way: Way }>();
    for (const bridge of this.#bridges) {
      const top = await scanHostBridge(this.platform, bridge.address);
      const collect = (fork: Fork, above: Way): void => {
        for (const { id, path, forks, devices } of fork.dports) {
          const way = [...above, { fork, dport: { id, path } }];
          for (const device of devices) found.set(device.path, { device, bridge, way });
          for (const each of forks) collect(each, way);
        }
      };
      for (const device of top.integrated) found.set(device.path, { device, bridge, way: [] });
      if (bridge.entry.version === '1.1') continue;
      collect(top, []);
      if (!this.#started) await this.#addPort(bridge.root, bridge.dport, top, bridge);
    }
    this.#started = true;
    for (const [path, memdev] of this.#byPath) {
      const present = this.model.memdevs.get(memdev.name) === memdev;
      if (present && (await this.#isUnchanged(memdev, found.get(path)?.device))) continue;
      if (present) await this.model.removeMemdev(memdev);
      this.#byPath.delete(path);
    }
    for (const name of this.#refused.splice(0)) this.model.problems.delete(name);
    for (const [path, { device, bridge, way }] of found) {
      const { name } = device.fn;
      if (!this.#byPath.has(path) && !(await this.model.attempt(name, () => this.#addDevice(device, bridge, way))))
        this.#refused.push(name);
    }
  }

  /** A device that was pulled and put back has the same address and serial, but has lost its decoders. */
  async #isUnchanged(memdev: MemdevNode, device: Located | undefined): Promise<boolean> {
    if (
      !device ||
      (device.fn.header.serial ?? 0n) !== memdev.serial ||
      !(await this.attachments.get(memdev)?.transport.isPresent())
    )
      return false;
    const { hardware, decoders = [] } = memdev.endpoint?.bank ?? {};
    const committed = decoders.find((decoder) => decoder.committed);
    return (
      !(committed && hardware instanceof HdmRegisters) ||
      ((await hardware.readControl(committed.index)) & HdmDecoder.committed) !== 0
    );
  }

  async #addPort(parent: Port, parentDport: Dport, { fn, path, dports }: Fork, { entry }: Bridge): Promise<Port> {
    const { model, platform } = this;
    const port = model.addPort(
      { uport: path, parent, parentDport },
      dports.map(({ id, path }) => ({ id, path })),
    );
    port.bound = await model.attempt(port.name, async () => {
      const component = fn
        ? await findRegisterBlock(fn, await readConfig(fn), 'component')
        : platform.mapRegisters(entry.base, Component.size);
      if (fn) await loadCdat(model, port, fn);
      await probeSwitch(model, port, component !== undefined, await openHdm(component, platform.clock ?? systemClock));
    });
    if (!port.bound) model.dropDecoders(Object.assign(port, { dports: [] }));
    return port;
  }

  /** Linux: `cxl_pci_probe`. */
  async #addDevice({ fn, path }: Located, bridge: Bridge, way: Way): Promise<void> {
    const { model } = this;
    const { blocks: located, transport, mediaProblem } = await openDevice(fn);
    // A CXL 1.1 device may keep its component registers behind the upper half of the RCRB.
    const restricted = bridge.entry.version === '1.1';
    const component =
      located.component ??
      (restricted ? await componentFromRcrb(this.platform, bridge.entry.base + 0x1000n) : undefined);
    transport.committedDecoders = async () => countCommitted(await readConfig(fn), await openHdm(component, fn.clock));
    transport.componentRegisters = component;
    const device = await CxlDevState.probe(transport, { ...this.options, mediaReady: !mediaProblem });
    const connect = async (): Promise<Port> => {
      if (mediaProblem)
        throw new CxlError('EBUSY', 'probe.media-not-ready', `${memdev.name} cannot be used: ${mediaProblem}`);
      if (way.length === 0 && !restricted)
        throw new CxlError(
          'ENXIO',
          'probe.no-root-port',
          `${memdev.name} is below no root port, and its host bridge is not CXL 1.1`,
        );
      const endpoint = model.addPort({ uport: memdev.path, memdev, ...(await this.#portAbove(bridge, way)) }, []);
      await probeEndpoint(model, endpoint, memdev, fn, component !== undefined, await openHdm(component, fn.clock));
      await discoverRegions(model, endpoint);
      return endpoint;
    };
    const memdev: MemdevNode = new MemdevNode(
      model.memdevIds.take(),
      path,
      fn.header.serial ?? 0n,
      detailsOf(device),
      device,
      connect,
    );
    this.attachments.set(memdev, { transport, blocks: { ...located, component } });
    this.#byPath.set(path, memdev);
    memdev.close = () => transport.close();
    model.addMemdev(memdev);
    await refusalOf(() => model.bindMemdev(memdev));
  }

  /** Switch ports come into being with the first device below them. Linux: `devm_cxl_enumerate_ports`. */
  async #portAbove(bridge: Bridge, way: Way): Promise<{ parent: Port; parentDport: Dport }> {
    let [parent, parentDport] = [bridge.root, bridge.dport];
    for (const { fork, dport } of way) {
      parent = parent.childAt(parentDport.id) ?? (await this.#addPort(parent, parentDport, fork, bridge));
      if (!parent.bound) {
        const reason = this.model.problems.get(parent.name)?.message;
        // A switch is probed afresh for the next device that needs it.
        this.model.prune(parent);
        throw new CxlError(
          'ENXIO',
          'probe.port-failed',
          `the way to it leads through ${fork.fn?.name ?? parent.name}, whose probe failed: ${reason}`,
        );
      }
      parentDport = parent.dports.find(({ id }) => id === dport.id) ?? dport;
    }
    return { parent, parentDport };
  }
}
