import { type Command, InvalidArgumentError } from 'commander';
import { CxlError } from '../../base/error.js';
import { checkDevice } from '../../conformance/check.js';
import { type RuleResult, reportOf } from '../../conformance/report.js';
import { formatReport } from '../../conformance/report-formats.js';
import { ruleNamed, rules } from '../../conformance/rule-list.js';
import { switchRules } from '../../conformance/rules/switch.js';
import type { TunnelTarget } from '../../fabric/tunnel.js';
import { openTunnel } from '../../fabric/tunnel.js';
import { RELEASES } from '../../kernel/behaviours.js';
import { kernelFor } from '../../kernel/kernel.js';
import type { Access } from '../../mbox/command.js';
import { subcommand } from '../arguments.js';
import { DEVICE_NAMES, deviceName } from '../device-names.js';
import { isSwitch, isSwitchName, tunnelTarget } from '../fabric.js';
import { writeAtomically } from '../files.js';
import { type Machine, withMachine } from '../machine.js';
import { type CommonOptions, confirm, print, UsageError, withProgress } from '../terminal.js';
import { withCapture } from './send.js';

interface Options extends CommonOptions {
  readonly write?: boolean;
  readonly destructive?: boolean;
  readonly rule?: string[];
  readonly raw?: boolean;
  readonly junit?: string;
  readonly record?: string;
  readonly tunnel?: TunnelTarget;
}

const RULE_IDS = [...rules, ...switchRules].map(({ id }) => id);

function collectRule(id: string, earlier: string[] = []): string[] {
  if (!RULE_IDS.includes(id)) throw new InvalidArgumentError(`The rules are ${RULE_IDS.join(', ')}.`);
  return [...earlier, id];
}

/** A device whose probe failed has no memdev, and must not pass for that. */
async function allDevices(machine: Machine): Promise<{ names: string[]; refused: RuleResult[] }> {
  const bus = await machine.bus();
  const { id, title, severity, source } = ruleNamed('linux.probe');
  const refused = bus.problems
    .filter(({ subject }) => /^[\da-f]+:[\da-f]+:[\da-f]+\.\d$/.test(subject))
    .map(
      ({ subject, error }): RuleResult => ({
        rule: id,
        status: 'fail',
        title,
        severity,
        source,
        device: subject,
        expected: 'the device to be probed',
        actual: `${error.code}: ${error.message}`,
        kernel: bus.kernel,
        acceptedBy: RELEASES.filter((release) => error.rule === 'probe.no-ras' && !kernelFor(release).needsRas),
      }),
    );
  if (bus.memdevs.length + refused.length === 0)
    throw new CxlError('ENODEV', 'cli.no-devices', 'there is no memory device to check');
  return { names: bus.memdevs.map(({ name }) => name), refused };
}

async function check(machine: Machine, given: readonly string[], options: Options): Promise<void> {
  const allow: Access = options.destructive ? 'destructive' : options.write ? 'write' : 'read';
  const { names, refused: results } =
    given.length > 0
      ? { names: await Promise.all(given.map((name) => deviceName(machine, name))), refused: [] }
      : await allDevices(machine);
  if (options.tunnel && given.length !== 1) throw new UsageError('--tunnel takes one switch or device');
  if (options.record && names.length !== 1) throw new UsageError('--record takes one device');
  if (machine.isReal && allow !== 'read') {
    await confirm(
      options,
      allow === 'write'
        ? 'This writes to the labels and settings of real devices, and then restores them'
        : 'This destroys data on real devices, and may lock a decoder until the next reset',
    );
  }
  const kernel = options.kernel ?? (await machine.bus().catch(() => undefined))?.kernel;
  for (const name of names) {
    // Writing labels counts as destructive on real hardware, even though the rules restore them.
    const opened = await machine.open(name, { raw: options.raw, allow: allow === 'read' ? allow : 'destructive' });
    const target = options.tunnel ? { transport: await openTunnel(opened.transport, options.tunnel) } : opened;
    const maybeSwitch = options.tunnel || isSwitchName(name) || name.includes(':');
    const only =
      options.rule ?? (maybeSwitch && (await isSwitch(target.transport)) ? switchRules.map(({ id }) => id) : undefined);
    const report = await withCapture(target.transport, options.record, (transport) =>
      withProgress(`checking ${name}`, (onProgress) =>
        checkDevice({ ...target, transport }, { allow, name, kernel, only, onProgress }),
      ),
    );
    results.push(...report.results);
  }
  const report = reportOf(results);
  if (options.junit === '-') process.stdout.write(formatReport(report, 'junit'));
  else print(options, report, () => formatReport(report).trimEnd().split('\n'));
  if (options.junit && options.junit !== '-') await writeAtomically(options.junit, formatReport(report, 'junit'));
  if (report.summary.fail > 0) process.exitCode = 1;
}

export function addCheck(program: Command): void {
  subcommand(
    program,
    'check',
    'say whether Linux accepts a device, and where it departs from the spec; exit 1 on a failure, not on a warning',
    'check --qemu single',
    'check mem0 --write --junit report.xml',
  )
    .argument('[memdev...]', `each ${DEVICE_NAMES}; or switch0, or mctp:EID (default: all devices)`)
    .option('--write', 'also run the rules that write, and restore what they changed')
    .option('--destructive', 'with --write, also run those that destroy data')
    .option('--rule <id>', 'run only this rule; can be repeated', collectRule)
    .option('-t, --tunnel <port[,ld]>', 'check the device at this port, or a logical device behind it', tunnelTarget)
    .option('--raw', 'on a real host, use raw commands where Linux has no id')
    .option('--junit <file>', 'also write the report as JUnit XML (- for standard output)')
    .option('--record <file>', 'save the exchanges as a capture')
    .action((names: string[], _, command: Command) => {
      const options = command.optsWithGlobals<Options>();
      if (options.destructive && !options.write)
        throw new UsageError('--destructive is a second opt-in: give --write too');
      return withMachine(options, (machine) => check(machine, names, options));
    });
}
