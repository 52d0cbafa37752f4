import type { Command } from 'commander';
import { CxlError } from '../../base/error.js';
import { hex, listOf, quote } from '../../base/format.js';
import { formatSize } from '../../base/size.js';
import { ALL_COMMANDS } from '../../fabric/catalogue.js';
import { commands } from '../../mbox/catalogue.js';
import { type CommandEffects, commandEffectsLog, LogId } from '../../mbox/commands/logs.js';
import { FIRST_VENDOR_OPCODE } from '../../mbox/enabled-commands.js';
import { Mailbox } from '../../mbox/mailbox.js';
import { kebab, subcommand } from '../arguments.js';
import { DEVICE_NAMES, deviceName } from '../device-names.js';
import { fieldLines } from '../fields.js';
import { writeAtomically } from '../files.js';
import { withMachine } from '../machine.js';
import type { CommonOptions } from '../terminal.js';
import { print, table, UsageError, withProgress } from '../terminal.js';

const ENTRY_SIZE = 4;

const NAMES = new Map<string, string>(Object.entries(LogId).map(([key, uuid]) => [uuid, kebab(key).slice(1)]));

/** The rows of a Command Effects Log. An opcode that no catalogue has gets no name. */
function effectsIn(data: Uint8Array): { opcode: number; name: string | undefined; effects: CommandEffects }[] {
  const names = new Map(Object.values(ALL_COMMANDS).map(({ opcode, name }) => [opcode, name]));
  return commandEffectsLog.decode(data).map(({ opcode, effects }) => ({ opcode, name: names.get(opcode), effects }));
}

function printEffectsLog(options: CommonOptions, log: object, data: Uint8Array): void {
  const rows = effectsIn(data);
  const leftOver = data.length % ENTRY_SIZE;
  print(options, { ...log, data, commands: rows }, () => [
    ...fieldLines({ data }),
    'commands:',
    ...table(
      rows.map(({ opcode, name, effects }) => [
        hex(opcode, 4),
        name ?? (opcode >= FIRST_VENDOR_OPCODE ? "(a vendor's)" : '(not known)'),
        effects.join(', '),
      ]),
    ),
    ...(leftOver > 0
      ? [`warning: the log ends with ${leftOver} of an entry's ${ENTRY_SIZE} bytes, which Linux ignores`]
      : []),
  ]);
}

export function addLog(program: Command): void {
  subcommand(
    program,
    'log',
    "list a device's logs, or read one to its end",
    'log mem0 --emulate single',
    'log mem0 command-effects --emulate single',
    'log mem0 vendor-debug --save debug.bin',
  )
    .argument('<memdev>', DEVICE_NAMES)
    .argument('[log]', `${listOf([...NAMES.values()], 'or')}, or a UUID`)
    .option('--save <file>', 'write its bytes to a file, and do not print them')
    .action((device: string, wanted: string | undefined, _, command: Command) => {
      const options = command.optsWithGlobals<CommonOptions & { save?: string }>();
      if (options.save !== undefined && wanted === undefined) throw new UsageError('--save needs the name of a log');
      return withMachine(options, async (machine) => {
        const mailbox = new Mailbox(
          (await machine.open(await deviceName(machine, device), { allow: 'read' })).transport,
        );
        const logs = (await mailbox.run(commands.getSupportedLogs)).logs.map((log) => ({
          ...log,
          name: NAMES.get(log.uuid) ?? log.uuid,
        }));
        if (wanted === undefined)
          return print(options, { logs }, () =>
            table(
              logs.map(({ name, size }) => [name, formatSize(size)]),
              '',
            ),
          );
        const log = logs.find(({ name, uuid }) => [name, uuid].includes(wanted.toLowerCase()));
        if (!log)
          throw new CxlError(
            'ENOENT',
            'cli.no-log',
            `${device} has no log ${quote(wanted)}; it has ${listOf(logs.map(({ name }) => name)) || 'none'}`,
          );
        const data = await withProgress(`reading ${log.name}`, (onProgress) =>
          mailbox.xferLog(log.uuid, log.size, { onProgress }),
        );
        if (options.save === undefined && log.uuid === LogId.CommandEffects) return printEffectsLog(options, log, data);
        if (options.save === undefined) return print(options, { ...log, data }, () => fieldLines({ data }));
        await writeAtomically(options.save, data);
        print(options, { ...log, size: data.length }, () => [`Saved ${formatSize(data.length)} as ${options.save}.`]);
      });
    });
}
