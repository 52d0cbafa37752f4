import { toJson } from '../../../base/format.js';
import { commands as c } from '../../../mbox/catalogue.js';
import type { ValueOf } from '../../../wire/layout.js';
import type { Probe } from '../../probe.js';
import { type Rule, rule, shall } from '../../rule.js';
import { tryOut } from '../../settings.js';
import { expect } from '../../verdict.js';
import { call, mustAnswer } from '../answers.js';
import { needsHarmlessReset } from '../media.js';

type Control = ValueOf<typeof c.getQosControl.output>;

const TABLE = 'CXL 3.1 §8.2.9.9.8.1, Table 8-161';
const SET = 'CXL 3.1 §8.2.9.9.8.2, Table 8-161';

const DEFAULTS: Control = {
  control: [],
  egressModeratePercent: 10,
  egressSeverePercent: 25,
  backpressureSampleInterval: 8,
};
const RANGES = [
  { field: 'egressModeratePercent', least: 1, most: 100 },
  { field: 'egressSeverePercent', least: 1, most: 100 },
  { field: 'backpressureSampleInterval', least: 0, most: 15 },
] as const;

async function expectControl(probe: Probe, wanted: Control, when: string): Promise<void> {
  const got = await probe.get(c.getQosControl);
  expect(toJson(got) === toJson(wanted), `${toJson(wanted)} ${when}`, toJson(got));
}

async function withControl(probe: Probe, work: (before: Control) => Promise<void>): Promise<void> {
  await probe.needs(c.getQosControl, c.setQosControl);
  const before = await probe.given('the QoS control', () => probe.get(c.getQosControl));
  await tryOut(probe, c.setQosControl, () => work(before), {
    what: 'the QoS control',
    put: () => probe.bytes(c.setQosControl, before),
    isBack: async () => toJson(await probe.get(c.getQosControl)) === toJson(before),
  });
}

export const qosRules: readonly Rule[] = [
  rule('qos.control', 'The QoS control holds values in their ranges', shall(TABLE), async (probe) => {
    await probe.needs(c.getQosControl);
    for await (const { output } of probe.replies(c.getQosControl)) {
      for (const { field, least, most } of RANGES)
        expect(output[field] >= least && output[field] <= most, `${field} from ${least} to ${most}`, output[field]);
      const reserved = output.control.find((flag) => flag.startsWith('bit'));
      expect(!reserved, 'only bits 0 and 1 of the control', `${reserved}`, 'warning');
    }
  }),
  rule('qos.status', 'The backpressure is a percentage', shall('CXL 3.1 §8.2.9.9.8.3, Table 8-162'), async (probe) => {
    await probe.needs(c.getQosStatus);
    for await (const { output } of probe.replies(c.getQosStatus))
      expect(output.backpressurePercent <= 100, '0 to 100', output.backpressurePercent);
  }),
  rule('qos.set', 'What Set SLD QoS Control sets, Get reads', shall(SET, 'write'), (probe) =>
    withControl(probe, async () => {
      const claimed = (await probe.identity()).qosCapabilities.filter((flag) => !flag.startsWith('bit'));
      const settings: Control[] = [
        { control: claimed, egressModeratePercent: 100, egressSeverePercent: 100, backpressureSampleInterval: 15 },
        { control: claimed, egressModeratePercent: 20, egressSeverePercent: 70, backpressureSampleInterval: 3 },
        { control: [], egressModeratePercent: 1, egressSeverePercent: 1, backpressureSampleInterval: 0 },
      ];
      for (const setting of settings) {
        await mustAnswer(probe, call(c.setQosControl, setting), 'Success', 'to values in their ranges');
        await expectControl(probe, setting, 'once it is set');
      }
    }),
  ),
  rule('qos.invalid', 'A QoS value outside its range is refused', shall(SET, 'write'), (probe) =>
    withControl(probe, async (before) => {
      for (const { field, least, most } of RANGES)
        for (const value of least > 0 ? [least - 1, most + 1] : [most + 1]) {
          const setting = { ...DEFAULTS, egressModeratePercent: 1, egressSeverePercent: 100, [field]: value };
          await mustAnswer(probe, call(c.setQosControl, setting), 'InvalidInput', `to ${field} ${value}`);
        }
      await expectControl(probe, before, 'after changes that were refused');
    }),
  ),
  rule('qos.defaults', 'The QoS control has its defaults after a reset', shall(TABLE, 'destructive'), async (probe) => {
    await needsHarmlessReset(probe);
    await withControl(probe, async () => {
      await probe.reset();
      await expectControl(probe, DEFAULTS, 'after a reset');
    });
  }),
];
