import { applyPlan, CxlBus, planRegion } from '@x/cxl-core';
import { EmulatedMachine } from '@x/cxl-core/emulator';

const bus = await CxlBus.enumerate(new EmulatedMachine('switched'));
await applyPlan(await planRegion(bus), bus.sysfs);
if (bus.regions[0].state !== 'commit') throw new Error('the region is not committed');
