import type { Command as Program } from 'commander';
import { recordTransport } from '../../mbox/capture.js';
import type { Command } from '../../mbox/command.js';
import { Mailbox } from '../../mbox/mailbox.js';
import type { MailboxTransport } from '../../mbox/transport.js';
import { MAX_PAYLOAD_SIZE } from '../../pci/doorbell.js';
import { CxlError } from '../../wire/error.js';
import { toJson } from '../../wire/format.js';
import { coerce } from '../../wire/schema.js';
import { isRecord, readJson } from '../../wire/text.js';
import { commandList, commandNamed, named, subcommand } from '../arguments.js';
import { fieldLines } from '../fields.js';
import { readInput, writeAtomically } from '../files.js';
import { withMachine } from '../machine.js';
import { type CommonOptions, confirm, print, UsageError, withProgress } from '../terminal.js';

const MAX_INPUT_FILE = 4 * MAX_PAYLOAD_SIZE;

/** Errors never repeat a field's value, which may be a passphrase. */
async function inputOf(command: Command, assignments: readonly string[], file: string | undefined): Promise<unknown> {
  const fromFile = file === undefined ? {} : readJson(await readInput(file, MAX_INPUT_FILE), file, MAX_INPUT_FILE);
  const fields = assignments.map((assignment, index) => {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(assignment) ?? [];
    if (key === undefined) throw new UsageError(`field ${index + 1} is not of the form name=value`);
    return [key, value];
  });
  if (!isRecord(fromFile)) throw new UsageError(`${file} must hold a JSON object`);
  const given = { ...fromFile, ...Object.fromEntries(fields) };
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

export function addSend(program: Program): void {
  subcommand(
    program,
    'send',
    'send a mailbox command, and decode its reply',
    'send mem0 identify --emulate single',
    'send mem0 get-lsa offset=0 length=64',
  )
    .argument('<memdev>', 'a device, or the PCI address of one that has no driver')
    .argument('<command>', 'its name or opcode')
    .argument('[field=value...]', 'its input: numbers, names, flags with commas, or bytes in hex')
    .option('-i, --input <file>', 'its input as JSON; keeps a passphrase off the command line')
    .option('--raw', 'on a real host, send it as a raw command if Linux has no id for it')
    .option('--record <file>', 'save the exchange as a capture')
    .addHelpText('after', commandList())
    .action(async (device: string, name: string, fields: string[], _, self: Program) => {
      const options = self.optsWithGlobals<CommonOptions & { input?: string; raw?: boolean; record?: string }>();
      const command = commandNamed(name, 'send');
      const input = await inputOf(command, fields, options.input);
      await withMachine(options, async (machine) => {
        const { transport } = await machine.open(named('mem', device), { raw: options.raw, allow: command.access });
        if (machine.isReal && command.access === 'destructive')
          await confirm(options, `${command.name} changes ${device} for good`);
        const output = await withCapture(transport, options.record, (each) =>
          withProgress(command.name, async (onProgress) => {
            const mailbox = new Mailbox(each);
            const reply = await mailbox.run(command, input, { onProgress });
            await mailbox.wipe;
            return reply as object | undefined;
          }),
        );
        print(options, output ?? {}, () => (output ? fieldLines(output) : [`${command.name} succeeded.`]));
      });
    });
}
