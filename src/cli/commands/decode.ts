import type { Command } from 'commander';
import { isBytes, toLatin1 } from '../../base/bytes.js';
import { CxlError } from '../../base/error.js';
import { checkLength, isRecord, readText } from '../../base/text.js';
import { type DumpSection, MAX_DUMP_BYTES } from '../../intake/hex-dump.js';
import { eventDetails } from '../../mbox/commands/event-details.js';
import { eventRecord } from '../../mbox/commands/event-record.js';
import { NO_LIFE_USED, NO_TEMPERATURE } from '../../mbox/commands/health.js';
import { MAX_PAYLOAD_SIZE } from '../../pci/doorbell.js';
import { parseRasRegisters } from '../../pci/ras.js';
import { parseCdat } from '../../tables/cdat.js';
import { cedtFaults, judgedCedt } from '../../tables/cedt-faults.js';
import { parseCper, parseCperSection } from '../../tables/cper.js';
import { parseSrat } from '../../tables/srat.js';
import { list } from '../../wire/struct.js';
import { commandList, commandNamed, subcommand } from '../arguments.js';
import { fieldLines } from '../fields.js';
import { readInput } from '../files.js';
import { type CommonOptions, print, UsageError, writeLines } from '../terminal.js';

type Decoder = (sections: readonly DumpSection[]) => object | Promise<object>;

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
function tableIn(sections: readonly DumpSection[], signature: string): Uint8Array {
  const found = sections.find(({ bytes }) => toLatin1(bytes.subarray(0, 4)) === signature);
  if (!found && sections.length > 1)
    throw new CxlError('EINVAL', 'table.signature', `none of the dump's ${sections.length} tables is a ${signature}`);
  return found?.bytes ?? only(sections);
}

/** The fields that `iasl -d` shows. */
async function decodeFields(contents: Uint8Array): Promise<object> {
  const { readFields } = await import('../../intake/readers/acpi.js');
  const { cedt } = readFields(
    readText(contents, 'the table', MAX_DUMP_BYTES)
      .replace(/^[> ]+/gm, '')
      .split('\n'),
  );
  return { ...cedt, problems: [...cedtFaults(cedt)].map(({ problem }) => problem) };
}

/** A whole record, or the sections that the kernel dumps into its log. */
async function decodeCper(contents: Uint8Array, sections: () => Promise<readonly DumpSection[]>): Promise<object> {
  const { loggedSections } = await import('../../observed/logged-cper.js');
  const isText = toLatin1(contents.subarray(0, 4)) !== 'CPER';
  const logged = isText ? loggedSections(readText(contents, 'the log', MAX_DUMP_BYTES).split('\n')) : [];
  const found =
    logged.length > 0
      ? logged.map(({ type, bytes }) => parseCperSection(type, bytes))
      : parseCper(only(await sections()));
  return found.map(({ errorLog, ...section }) => ({
    ...section,
    details: section.record && eventDetails(section.record),
    errors: errorLog && parseRasRegisters(errorLog),
  }));
}

/** Names the values that stand for none, in a health or alert reply or a record that holds one. */
function withUnimplemented(value: unknown, key = ''): unknown {
  if (Array.isArray(value)) return value.map((each) => withUnimplemented(each));
  if (isRecord(value) && !isBytes(value))
    return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, withUnimplemented(field, name)]));
  const isNone =
    (/^lifeUsed/.test(key) && value === NO_LIFE_USED) || (/temperature/i.test(key) && value === NO_TEMPERATURE);
  return isNone ? 'not implemented' : value;
}

/** A CXL device's problems include what `check --from` finds. */
async function decodeConfig(sections: readonly DumpSection[]): Promise<object> {
  const [{ dumpedFunction }, { checkDevice }] = await Promise.all([
    import('../../intake/config-dump.js'),
    import('../../conformance/check.js'),
  ]);
  const decoded = [];
  for (const { address, parsed, config, whyPassedOver } of sections.map(dumpedFunction)) {
    const results = whyPassedOver ? [] : (await checkDevice({ config })).results;
    const found = results
      // The parser has the problems of the capability list already.
      .filter(({ status, rule }) => status === 'fail' && rule !== 'config.capability-list')
      .map(
        ({ rule, severity, expected, actual }) => `${rule} (${severity}): expected ${expected}, but found ${actual}`,
      );
    decoded.push({ device: address, ...parsed, problems: [...parsed.problems, ...found] });
  }
  return decoded;
}

const DECODERS = new Map<string, Decoder>([
  ['cedt', (sections) => judgedCedt(tableIn(sections, 'CEDT'), true)],
  ['cdat', (sections) => parseCdat(only(sections))],
  ['srat', (sections) => parseSrat(tableIn(sections, 'SRAT'))],
  ['ras', (sections) => parseRasRegisters(only(sections))],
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
    .argument('<what>', 'cedt, srat, cdat, config, event, cper, ras, or a mailbox command for its reply')
    .argument('[file]', 'default: standard input', '-')
    .option('--input', "decode the command's input, not its reply")
    .option('--binary', 'take the file as binary even if it looks like text')
    .addHelpText('after', commandList())
    .action(async (what: string, file: string, _, command: Command) => {
      const options = command.optsWithGlobals<CommonOptions & { input?: boolean; binary?: boolean }>();
      const kind = what.toLowerCase();
      const decode =
        kind === 'cper' ? undefined : (DECODERS.get(kind) ?? payloadDecoder(what, options.input ? 'input' : 'output'));
      const contents = await readInput(file, MAX_DUMP_BYTES);
      const sections = async (): Promise<DumpSection[]> => {
        const { readDump } = await import('../../intake/carried-dump.js');
        const found: DumpSection[] = options.binary ? [{ title: '', bytes: contents }] : await readDump(contents);
        const warning = found.find((section) => section.warning)?.warning;
        if (warning) writeLines(process.stderr, [`warning: ${warning}`]);
        return found;
      };
      const hasFields =
        kind === 'cedt' &&
        /Subtable Type :|Window base address :/.test(toLatin1(contents.subarray(0, 1 << 14)).replaceAll('\0', ''));
      const decoded = hasFields
        ? await decodeFields(contents)
        : await (decode?.(await sections()) ?? decodeCper(contents, sections));
      const value: object = Object(options.input ? decoded : withUnimplemented(decoded));
      print(options, value, () => fieldLines(value));
    });
}
