import { NO_BYTES } from '../../base/bytes.js';
import { CxlError } from '../../base/error.js';
import { listOf, toHex } from '../../base/format.js';
import { fabricCommands as c } from '../../fabric/catalogue.js';
import type { PortState, SwitchIdentity } from '../../fabric/commands/switch.js';
import { answers, decodeMessage, encodeMessage, MESSAGE_HEADER_SIZE } from '../../fabric/message.js';
import { bindingsOf, FabricSwitch } from '../../fabric/switch.js';
import { commands } from '../../mbox/catalogue.js';
import { describeReturnCode, ReturnCode } from '../../mbox/return-codes.js';
import type { Probe } from '../probe.js';
import { isUnsupported, meansNotNow } from '../probe.js';
import { advised, type Rule, rule, shall } from '../rule.js';
import { expect, Skip, skipUnless } from '../verdict.js';

const SECTION = 'CXL 3.2 §7.6.7';
const PORT_IDS = 256;

const identityOf = (probe: Probe): Promise<SwitchIdentity> =>
  probe.given('Identify Switch Device', () => probe.get(c.identifySwitch));
const portsOf = (probe: Probe): Promise<PortState[]> => probe.given('the ports', () => new FabricSwitch(probe).ports());

/** A switch that is not ready says nothing about the rule. */
const whenReady = <T>(asking: Promise<T>): Promise<T> =>
  asking.catch((error: unknown) => {
    throw error instanceof CxlError && meansNotNow(error.returnCode ?? 0) ? new Skip(error.message) : error;
  });

/** Every rule for a switch, in the order in which they run. They only read. */
export const switchRules: readonly Rule[] = [
  rule(
    'switch.component',
    'Identify Component says that it is a switch',
    advised('CXL 3.1 §8.2.9.1.1'),
    async (probe) => {
      const reply = await probe.ask(commands.identifyComponent);
      skipUnless(
        probe.target.transport.outOfBand || !isUnsupported(reply.returnCode),
        'a register mailbox need not have that command',
      );
      const { componentType } = commands.identifyComponent.output.decode(
        await probe.payloadOf(commands.identifyComponent, reply),
      );
      expect(componentType === 'switch', 'the type switch', componentType);
    },
  ),
  rule(
    'switch.identity',
    'The counts in Identify Switch Device agree with each other',
    advised(`${SECTION}.1.1`),
    async (probe) => {
      const { portCount, activePorts, vcsCount, activeVcs, vppbCount, boundVppbs } = await probe.get(c.identifySwitch);
      expect(activePorts.length <= portCount, `at most its ${portCount} ports to be active`, activePorts.length);
      expect(activeVcs.length <= vcsCount, `at most its ${vcsCount} virtual switches to be active`, activeVcs.length);
      expect(boundVppbs <= vppbCount, `at most its ${vppbCount} vPPBs to be bound`, boundVppbs);
    },
  ),
  rule(
    'switch.ports',
    'Each active port is described, within the limits of its link',
    shall(`${SECTION}.1.2`),
    async (probe) => {
      const { activePorts } = await identityOf(probe);
      const ports = await whenReady(new FabricSwitch(probe).ports());
      const ids = ports.map(({ port }) => port).sort((a, b) => a - b);
      expect(ids.join() === activePorts.join(), `ports ${listOf(activePorts)}`, listOf(ids));
      for (const { port, config, width, maxWidth, speed, maxSpeed } of ports) {
        expect(config.state !== 'disabled' && config.state !== 'invalid', `port ${port} to be active`, config.state);
        expect(width <= maxWidth, `port ${port} to use at most its ${maxWidth} lanes`, width, 'warning');
        expect(speed <= maxSpeed, `port ${port} to run at generation ${maxSpeed} or below`, speed, 'warning');
      }
    },
  ),
  rule(
    'switch.unknown-port',
    'A port that does not exist is refused, or marked invalid',
    advised(`${SECTION}.1.2`),
    async (probe) => {
      const { activePorts } = await identityOf(probe);
      const stray = PORT_IDS - 1;
      skipUnless(!activePorts.includes(stray), `port ${stray} is active`);
      const reply = await probe.ask(c.getPhysicalPortState, { ports: [stray] });
      if (reply.returnCode !== ReturnCode.Success) return probe.refuses(Promise.resolve(reply), 'InvalidInput');
      const state = c.getPhysicalPortState.output.decode(reply.payload).ports[0]?.config.state;
      expect(
        state === 'invalid' || state === 'disabled',
        `port ${stray} to be invalid or disabled`,
        state ?? 'not listed',
      );
    },
  ),
  rule(
    'switch.bindings',
    'Bindings agree with the ports, and nothing is bound twice',
    advised(`${SECTION}.2.1`),
    async (probe) => {
      const [{ boundVppbs }, ports] = [await identityOf(probe), await portsOf(probe)];
      const switches = await whenReady(new FabricSwitch(probe).virtualSwitches());
      skipUnless(switches, 'the switch has one virtual switch, and does not describe it');
      skipUnless(
        !switches.some(({ vppbs }) => vppbs.some(({ status }) => status === 'in-progress')),
        'a binding is changing',
      );
      const stateOf = (id: number): string | number =>
        ports.find(({ port }) => port === id)?.config.state ?? 'not active';
      const bindings = bindingsOf(switches);
      for (const { vcs, upstreamPort } of switches)
        expect(
          ['upstream', 'fabric'].includes(String(stateOf(upstreamPort))),
          `port ${upstreamPort} to be the upstream port of VCS ${vcs}`,
          stateOf(upstreamPort),
        );
      for (const { port, ld } of bindings) {
        const { length } = bindings.filter(
          (other) => other.port === port && (other.ld === ld || other.ld === undefined),
        );
        expect(stateOf(port) === 'downstream', `port ${port}, which is bound, to be a downstream port`, stateOf(port));
        expect(
          length === 1,
          `port ${port}${ld === undefined ? '' : `, LD ${ld},`} to be bound once`,
          `${length} times`,
        );
      }
      const { length: bound } = switches.flatMap(({ vppbs }) => vppbs).filter(({ status }) => status !== 'unbound');
      expect(bound === boundVppbs, `the ${boundVppbs} bindings that Identify Switch Device counts`, bound);
    },
  ),
  rule(
    'switch.tunnel',
    'A command tunnelled to a multi-logical device gets its answer',
    shall(`${SECTION}.3.1`),
    async (probe) => {
      const ports = (await portsOf(probe)).filter(
        ({ device, ltssm }) => device === 'mld' && ltssm !== 'detect' && ltssm !== 'disabled',
      );
      skipUnless(ports.length > 0, 'no port has a multi-logical device');
      for (const { port } of ports) {
        // Not tag 0, which a switch that drops the tag would get right.
        const request = {
          isResponse: false,
          tag: 0x5a,
          opcode: commands.identifyComponent.opcode,
          returnCode: 0,
          payload: NO_BYTES,
        };
        const { message } = await probe.get(c.tunnelManagement, {
          id: port,
          target: 'port-or-ld',
          message: encodeMessage(request),
        });
        const reply = decodeMessage(message);
        expect(
          answers(reply, request),
          `a response with the tag and opcode of the request, from port ${port}`,
          toHex(message.subarray(0, MESSAGE_HEADER_SIZE)),
        );
        skipUnless(!meansNotNow(reply.returnCode), `port ${port} answers ${describeReturnCode(reply.returnCode)}`);
        expect(
          reply.returnCode === ReturnCode.Success,
          `Identify Component to succeed at port ${port}`,
          describeReturnCode(reply.returnCode),
        );
      }
    },
  ),
];
