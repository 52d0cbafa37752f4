import { expect, it } from 'vitest';
import { checkDevice, formatReport, rules } from '../../src/conformance/index.js';
import { REQUIREMENTS } from '../../src/conformance/ledger/index.js';
import { slowWorkOf } from '../../src/conformance/policy.js';
import { EmulatedDevice } from '../../src/emulator/index.js';
import { commands as c } from '../../src/index.js';
import { edit, onBus } from './support.js';

const untestedIn = ({ accounts: [{ requirements }] }) => requirements.untested.flatMap(({ ids }) => ids);

it.each(['read', 'write', 'destructive'])(
  'counts every row once, and names what was never sent, at %s',
  async (allow) => {
    const { target } = await onBus();
    const sent = new Set();
    const { payloadSize, clock } = target.transport;
    const transport = {
      payloadSize,
      clock,
      backgroundStatus: () => target.transport.backgroundStatus(),
      send: (request) => sent.add(request.opcode) && target.transport.send(request),
    };
    const report = await checkDevice({ ...target, transport }, { allow });
    const [{ requirements, commands }] = report.accounts;
    const { passed, ofFailedRules, untestable, total } = requirements;
    expect([passed + ofFailedRules + untestable + untestedIn(report).length, total]).toEqual([
      total,
      REQUIREMENTS.length,
    ]);
    const skipped = report.results.filter(({ status }) => status === 'skip').map(({ rule }) => rule);
    expect(untestedIn(report)).toEqual(
      expect.arrayContaining(REQUIREMENTS.filter(({ rule }) => skipped.includes(rule)).map(({ id }) => id)),
    );
    const listed = [...(await onBus()).bus.memdev('mem0').device.mailbox.enabledCmds.effects.keys()];
    expect(commands.neverSent.map(({ opcode }) => opcode)).toEqual(listed.filter((opcode) => !sent.has(opcode)));
    expect(commands.neverSent.length === 0).toBe(allow === 'destructive');
  },
);

it('reads as partial when rules were skipped, in text and in JUnit', async () => {
  const report = await checkDevice(new EmulatedDevice());
  const [text, junit] = [formatReport(report), formatReport(report, 'junit')];
  expect(text).toMatch(
    new RegExp(`This is a partial check: ${untestedIn(report).length} of \\d+ .* never sent\\.\\n$`),
  );
  for (const each of [text, junit]) expect(each).toMatch(/Sanitize.*: it is destructive, which is not allowed/);
});

it("names a vendor's command as never sent", async () => {
  const device = new EmulatedDevice();
  edit(c.getLog, ({ data }) => ({ data: data.with(0, 0x01).with(1, 0xc0) }))(device);
  const { accounts } = await checkDevice(device, { only: ['mandatory.health'] });
  expect(accounts[0].commands.neverSent[0]).toMatchObject({ opcode: 0xc001, reason: "it is the vendor's own" });
});

it('says what may take hours only of rules that will run', () => {
  expect(slowWorkOf(rules, 'read')).toBeUndefined();
  expect(slowWorkOf(rules, 'destructive')).toMatch(/hours.*sanitiz/);
  expect(slowWorkOf(rules, 'destructive')).not.toMatch(/firmware/);
  expect(slowWorkOf(rules, 'destructive', new Uint8Array(128))).toMatch(/firmware/);
});

it('says so when every rule was skipped', async () => {
  const report = await checkDevice(new EmulatedDevice(), { only: ['labels.write'] });
  expect(formatReport(report)).toMatch(/\nNothing was checked: no rule could run\.\n$/);
});

it('reads as partial when a rule was skipped and there are no requirements to count, as of a switch', async () => {
  const report = await checkDevice(new EmulatedDevice(), { only: ['labels.read', 'labels.write'] });
  expect(formatReport({ ...report, accounts: [{}] })).toMatch(/This is a partial check: 1 rule skipped\.\n$/);
});
