// What the Command Effects Log says that each command does.
import { hex, listOf } from '../../../base/format.js';
import { commands as c, findCommand, nameOf } from '../../../mbox/catalogue.js';
import type { Command } from '../../../mbox/command.js';
import type { CommandEffects } from '../../../mbox/commands/logs.js';
import type { Probe } from '../../probe.js';
import { advised, type Rule, rule, shall } from '../../rule.js';
import { expect, skipUnless } from '../../verdict.js';

const ENTRY = 'CXL 3.1 §8.2.9.5.2.1, Table 8-75';

type Effect = CommandEffects[number];

const AT_A_RESET: readonly Effect[] = [
  'config-change-after-cold-reset',
  'config-change-after-conventional-reset',
  'config-change-after-cxl-reset',
];

/** What these commands do on any device, so that the log must name at least one of `anyOf`. */
const INEVITABLE: readonly { readonly anyOf: readonly Effect[]; readonly commands: readonly Command[] }[] = [
  { anyOf: ['immediate-log-change'], commands: [c.clearEventRecords, c.clearLog, c.populateLog] },
  {
    anyOf: ['immediate-policy-change'],
    commands: [c.setEventInterruptPolicy, c.setTimestamp, c.setAlertConfig, c.setShutdownState, c.setQosControl],
  },
  {
    anyOf: ['immediate-data-change'],
    commands: [c.setLsa, c.injectPoison, c.clearPoison, c.sanitize, c.secureErase, c.passphraseSecureErase],
  },
  { anyOf: ['immediate-config-change'], commands: [c.setLsa] },
  {
    anyOf: ['security-state-change'],
    commands: [
      c.sanitize,
      c.secureErase,
      c.setPassphrase,
      c.disablePassphrase,
      c.unlock,
      c.freezeSecurityState,
      c.passphraseSecureErase,
    ],
  },
  { anyOf: ['immediate-config-change', ...AT_A_RESET], commands: [c.activateFirmware, c.setPartitionInfo] },
];

export async function effectsOf(probe: Probe, { opcode }: Command): Promise<CommandEffects> {
  return (await probe.enabled()).effects.get(opcode) ?? [];
}

async function entriesOf(probe: Probe): Promise<ReadonlyMap<number, CommandEffects>> {
  const { effects } = await probe.enabled();
  probe.last = probe.effectsLogExchange;
  return effects;
}

const describe = (effects: CommandEffects): string => (effects.length > 0 ? listOf(effects) : 'none');

export const effectRules: readonly Rule[] = [
  rule('cel.effects', 'A command that only reads declares no change', advised(ENTRY), async (probe) => {
    for (const [opcode, effects] of await entriesOf(probe)) {
      const acts = effects.some((effect) => effect.includes('change') || effect === 'background-operation');
      expect(findCommand(opcode)?.access !== 'read' || !acts, `${nameOf(opcode)} to have no effects`, listOf(effects));
    }
  }),
  rule('cel.declared', 'A command that changes something says so', shall(ENTRY), async (probe) => {
    const entries = await entriesOf(probe);
    let seen = 0;
    for (const { anyOf, commands } of INEVITABLE) {
      for (const { opcode, name } of commands) {
        const effects = entries.get(opcode);
        if (!effects) continue;
        seen++;
        expect(
          anyOf.some((effect) => effects.includes(effect)),
          `${name} to declare ${listOf(anyOf, 'or')}`,
          describe(effects),
        );
      }
    }
    skipUnless(seen > 0, 'the device lists no command that changes something');
  }),
  rule('cel.reserved-bits', 'The four highest bits of the effects are 0', shall(ENTRY), async (probe) => {
    for (const [opcode, effects] of await entriesOf(probe))
      expect(
        !effects.some((effect) => effect.startsWith('bit')),
        `no reserved bit in the effects of ${hex(opcode, 4)}`,
        listOf(effects),
      );
  }),
  rule(
    'cel.abortable',
    'Only a background command is abortable, on a device that has the command to abort',
    advised(ENTRY),
    async (probe) => {
      const entries = await entriesOf(probe);
      for (const [opcode, effects] of entries) {
        if (!effects.includes('abortable')) continue;
        expect(
          effects.includes('background-operation'),
          `${nameOf(opcode)}, which is abortable, to run in the background`,
          listOf(effects),
        );
        expect(
          entries.has(c.abortBackgroundOperation.opcode),
          `${c.abortBackgroundOperation.name}, since ${nameOf(opcode)} is abortable`,
          'it is not listed',
        );
      }
    },
  ),
];
