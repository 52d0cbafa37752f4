import type { Command } from 'commander';
import { toLatin1 } from '../../base/bytes.js';
import { CxlError } from '../../base/error.js';
import { checkLength } from '../../base/text.js';
import { type DumpSection, MAX_DUMP_BYTES, parseDump } from '../../intake/hex-dump.js';
import { eventDetails } from '../../mbox/commands/event-details.js';
import { eventRecord } from '../../mbox/commands/event-record.js';
import { parseConfigSpace } from '../../pci/config-space.js';
import { MAX_PAYLOAD_SIZE } from '../../pci/doorbell.js';
import { parseCdat } from '../../tables/cdat.js';
import { parseCedt } from '../../tables/cedt.js';
import { list } from '../../wire/struct.js';
import { commandList, commandNamed, subcommand } from '../arguments.js';
import { fieldLines } from '../fields.js';
import { readInput } from '../files.js';
import { type CommonOptions, print, UsageError, writeLines } from '../terminal.js';

type Decoder = (sections: readonly DumpSection[]) => object;

function only(sections: readonly DumpSection[]): Uint8Array {
  const [section] = sections;
  if (!section || sections.length > 1)
    throw new CxlError(
      'EINVAL',
      'dump.several',
      `the dump starts over at offset 0, and so holds ${sections.length} things; give one`,
    );
  const { bytes } = section;
  checkLength(bytes.length, MAX_PAYLOAD_SIZE, 'the data');
  return bytes;
}

function decodeEvents(sections: readonly DumpSection[]): object {
  const bytes = only(sections);
  if (bytes.length === 0 || bytes.length % eventRecord.size !== 0) {
    throw new CxlError(
      'EINVAL',
      'dump.event-size',
      `an event record has ${eventRecord.size} bytes, and here are ${bytes.length}. For a whole reply, decode get-event-records.`,
    );
  }
  const records = list(eventRecord)
    .decode(bytes)
    .map((record) => ({ ...record, details: eventDetails(record) }));
  return (records.length === 1 && records[0]) || records;
}

/** acpidump holds every table of a machine. */
function decodeCedt(sections: readonly DumpSection[]): object {
  const found = sections.find(({ bytes }) => toLatin1(bytes.subarray(0, 4)) === 'CEDT');
  if (!found && sections.length > 1)
    throw new CxlError('EINVAL', 'table.signature', `none of the dump's ${sections.length} tables is a CEDT`);
  return parseCedt(found?.bytes ?? only(sections));
}

const decodeConfig: Decoder = (sections) =>
  sections.map(({ title, bytes }) => ({
    device: /^[\da-f:]+\.\d\b/i.exec(title)?.[0].toLowerCase(),
    ...parseConfigSpace(bytes),
  }));

const DECODERS = new Map<string, Decoder>([
  ['cedt', decodeCedt],
  ['cdat', (sections) => parseCdat(only(sections))],
  ['config', decodeConfig],
  ['config-space', decodeConfig],
  ['event', decodeEvents],
  ['event-record', decodeEvents],
]);

function payloadDecoder(name: string, side: 'input' | 'output'): Decoder {
  const command = commandNamed(name, 'decode');
  const layout = command[side];
  if (layout.maxSize === 0)
    throw new UsageError(
      `${command.name} has no ${side} payload${side === 'output' && command.input.maxSize > 0 ? '; --input decodes its input' : ''}`,
    );
  return (sections) => {
    const bytes = only(sections);
    const value: object = Object(layout.decode(bytes));
    const extra = bytes.subarray(layout.encode(value).length);
    return extra.length > 0 ? { ...value, extraBytes: extra } : value;
  };
}

export function addDecode(program: Command): void {
  subcommand(
    program,
    'decode',
    'decode binary, plain hex, or the output of xxd, hexdump -C, lspci -xxxx or acpidump',
    'decode cedt /sys/firmware/acpi/tables/CEDT',
    'decode identify reply.hex',
  )
    .argument('<what>', 'cedt, cdat, config, event, or a mailbox command for its reply')
    .argument('[file]', 'default: standard input', '-')
    .option('--input', "decode the command's input, not its reply")
    .option('--binary', 'take the file as binary even if it looks like text')
    .addHelpText('after', commandList())
    .action(async (what: string, file: string, _, command: Command) => {
      const options = command.optsWithGlobals<CommonOptions & { input?: boolean; binary?: boolean }>();
      const decode = DECODERS.get(what.toLowerCase()) ?? payloadDecoder(what, options.input ? 'input' : 'output');
      const contents = await readInput(file, MAX_DUMP_BYTES);
      const sections: DumpSection[] = options.binary ? [{ title: '', bytes: contents }] : parseDump(contents);
      const warning = sections.find((section) => section.warning)?.warning;
      if (warning) writeLines(process.stderr, [`warning: ${warning}`]);
      const value = decode(sections);
      print(options, value, () => fieldLines(value));
    });
}
