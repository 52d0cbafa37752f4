import type { Command as Program } from 'commander';
import { CxlError } from '../../base/error.js';
import { toJson } from '../../base/format.js';
import { isRecord, readJson } from '../../base/text.js';
import { clearToSend, runToEnd } from '../../core/send.js';
import { unlistedCommand } from '../../core/send-rules.js';
import { ALL_COMMANDS } from '../../fabric/catalogue.js';
import { accessOf } from '../../fabric/guard.js';
import type { TunnelTarget } from '../../fabric/tunnel.js';
import { openTunnel } from '../../fabric/tunnel.js';
import { recordTransport } from '../../mbox/capture.js';
import { findCommand } from '../../mbox/catalogue.js';
import type { Command } from '../../mbox/command.js';
import type { MailboxTransport } from '../../mbox/transport.js';
import { MAX_PAYLOAD_SIZE } from '../../pci/doorbell.js';
import { coerce } from '../../wire/schema.js';
import { commandList, commandNamed, kebab, noteIfDecimal, opcodeIn, subcommand } from '../arguments.js';
import { DEVICE_NAMES, deviceName } from '../device-names.js';
import { tunnelTarget } from '../fabric.js';
import { fieldLines } from '../fields.js';
import { readInput, writeAtomically } from '../files.js';
import { withMachine } from '../machine.js';
import { type CommonOptions, canAsk, confirm, print, table, UsageError, withProgress } from '../terminal.js';

const MAX_INPUT_FILE = 4 * MAX_PAYLOAD_SIZE;

/** A vendor's opcode, or any other that the catalogue lacks. */
function unlistedNamed(text: string): Command | undefined {
  const opcode = opcodeIn(text);
  const isListed = Object.values(ALL_COMMANDS).some((command) => command.opcode === opcode);
  return opcode === undefined || isListed ? undefined : unlistedCommand(opcode);
}

/** Its bytes need no field name, and may come as several words. */
function asData(words: readonly string[]): string[] {
  const digits = words.map((word) => word.replace(/^(data=)?(0x)?/i, '').replace(/[\s:]/g, ''));
  const bad = digits.findIndex((word) => !/^([0-9a-f]{2})*$/i.test(word));
  if (bad >= 0) throw new UsageError(`word ${bad + 1} of the payload is not bytes in hex, with two digits for each`);
  return words.length === 0 ? [] : [`data=${digits.join('')}`];
}

/** Errors never repeat a field's value, which may be a passphrase. */
async function inputOf(command: Command, assignments: readonly string[], file: string | undefined): Promise<unknown> {
  const fromFile = file === undefined ? {} : readJson(await readInput(file, MAX_INPUT_FILE), file, MAX_INPUT_FILE);
  const fields = assignments.map((assignment, index) => {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(assignment) ?? [];
    if (key === undefined)
      throw new UsageError(`field ${index + 1} is not of the form name=value; ${command.name} takes fields, not bytes`);
    if (/^(dpa|offset)$/i.test(key)) noteIfDecimal(value ?? '');
    return [key, value];
  });
  if (!isRecord(fromFile)) throw new UsageError(`${file} must hold a JSON object`);
  const given = { ...(findCommand(command.opcode) ? {} : { data: '' }), ...fromFile, ...Object.fromEntries(fields) };
  const count = Object.keys(given).length;
  if (command.input.maxSize === 0) {
    if (count > 0) throw new UsageError(`${command.name} takes no input`);
    return undefined;
  }
  try {
    const input = coerce(command.input, given);
    command.input.encode(input);
    return input;
  } catch (error) {
    if (!(error instanceof CxlError)) throw error;
    const blank = toJson(command.input.decode(new Uint8Array(command.input.size)));
    throw new UsageError(`${command.name}: ${error.message}. Its input looks like ${blank}`);
  }
}

/** Records into `file`, if there is one, even when `work` fails: a failure is what a capture is for. */
export async function withCapture<T>(
  transport: MailboxTransport,
  file: string | undefined,
  work: (transport: MailboxTransport) => Promise<T>,
): Promise<T> {
  if (file === undefined) return work(transport);
  const lines: string[] = [];
  try {
    return await work(recordTransport(transport, (line) => lines.push(line)));
  } finally {
    await writeAtomically(file, lines.join(''));
  }
}

function lossList(): string {
  const rows = Object.entries(ALL_COMMANDS).flatMap(([key, { canLose }]) => (canLose ? [[kebab(key), canLose]] : []));
  return `\nWrites that can lose something, and ask first at a terminal:\n${table(rows).join('\n')}`;
}

export function addSend(program: Program): void {
  subcommand(
    program,
    'send',
    'send a mailbox command, and decode its reply',
    'send mem0 identify --emulate single',
    'send mem0 get-lsa offset=0 length=64',
    'send mem0 0xc000 01ff --raw',
    'send switch0 identify --tunnel 0,1 --emulate examples/pool.json',
  )
    .argument('<memdev>', `${DEVICE_NAMES}; or switch0, or mctp:EID`)
    .argument('<command>', "its name or opcode; a vendor's opcode takes bytes in hex")
    .argument('[field=value...]', 'its input: numbers, names, flags with commas, or bytes in hex')
    .option('-i, --input <file>', 'its input as JSON; keeps a passphrase off the command line')
    .option(
      '-t, --tunnel <port[,ld]>',
      'send it on to this port, or to a logical device behind it (ld=1 alone on an MLD)',
      tunnelTarget,
    )
    .option('--raw', 'on a real host, send it as a raw command if Linux has no id for it')
    .option('--record <file>', 'save the exchange as a capture')
    .option('-f, --force', 'erase a device even if it is not known whether a region uses it')
    .addHelpText('after', commandList())
    .addHelpText('after', lossList())
    .action(async (device: string, name: string, fields: string[], _, self: Program) => {
      const options = self.optsWithGlobals<
        CommonOptions & { input?: string; raw?: boolean; force?: boolean; record?: string; tunnel?: TunnelTarget }
      >();
      const unlisted = unlistedNamed(name);
      const command = unlisted ?? commandNamed(name, 'send');
      const input = await inputOf(command, unlisted ? asData(fields) : fields, options.input);
      await withMachine(options, async (machine) => {
        const access = accessOf({ opcode: command.opcode, payload: command.input.encode(input) });
        const opened = await machine.open(await deviceName(machine, device), { raw: options.raw, allow: access });
        const transport = options.tunnel ? await openTunnel(opened.transport, options.tunnel) : opened.transport;
        const sending = { command, access, device, isReal: machine.isReal, canAsk: canAsk() };
        await clearToSend(sending, transport, { force: options.force, confirm: (what) => confirm(options, what) });
        const output = await withCapture(transport, options.record, (each) =>
          withProgress(command.name, (onProgress) => runToEnd(each, command, input, { onProgress })),
        );
        print(options, output ?? {}, () => (output ? fieldLines(output) : [`${command.name} succeeded.`]));
      });
    });
}
