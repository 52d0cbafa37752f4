// What user space may do with a device's features, through fwctl.

import { checkBytes, checkChoice, checkKeys } from '../base/arguments.js';
import { CxlError } from '../base/error.js';
import { commands, nameOf } from './catalogue.js';
import type { FeatureEntry } from './commands/features.js';
import { FeatureId } from './commands/maintenance.js';
import type { EnabledCommands } from './enabled-commands.js';
import { keysFromMailbox } from './user-rules.js';

const SCOPES = ['configuration', 'debug-read-only', 'debug-write', 'debug-write-full'] as const;

/** A request to /dev/fwctl. Linux: `struct fwctl_rpc_cxl`. */
export interface FwctlCommand {
  readonly opcode: number;
  readonly payloadIn: Uint8Array;
  /** What the caller admits to. The last two taint the kernel. Default: `'configuration'`. */
  readonly scope?: 'configuration' | 'debug-read-only' | 'debug-write' | 'debug-write-full' | undefined;
}

/** What those rules need to know of a device. */
export interface FwctlPolicy {
  readonly enabledCmds: EnabledCommands;
  readonly features: readonly FeatureEntry[];
}

const { getSupportedFeatures, getFeature, setFeature } = commands;

const isKernels = (uuid: string): boolean => Object.values<string>(FeatureId).includes(uuid);
const refused = (problem: string): CxlError =>
  new CxlError('EINVAL', 'fwctl.refused', `fwctl refuses this: ${problem}`);

/** Linux: `set_features_cap`. */
export const readsFeatures = (enabled: EnabledCommands): boolean =>
  enabled.lists(getSupportedFeatures) && enabled.lists(getFeature);

/** Linux: `cxlctl_validate_set_features` and `cxlctl_set_feature`. */
function checkSet({ payloadIn, scope = SCOPES[0] }: FwctlCommand, { enabledCmds, features }: FwctlPolicy): void {
  if (!enabledCmds.lists(setFeature)) throw refused(`the device does not list ${setFeature.name}`);
  if (payloadIn.length <= setFeature.input.size)
    throw refused(`${setFeature.name} needs its ${setFeature.input.size} bytes of header, and data`);
  const { uuid } = setFeature.input.decode(payloadIn);
  const feature = features.find((each) => each.uuid === uuid);
  if (!feature?.attributes.includes('changeable')) throw refused(`the device has no changeable feature ${uuid}`);
  const has = (pattern: RegExp): boolean => feature.setEffects.some((effect) => pattern.test(effect));
  if (has(/^bit|^background/))
    throw refused(`setting ${uuid} runs in the background, or has an effect that is reserved`);
  if (!has(/^immediate|^config-change-after/))
    throw refused(`the device does not say when a change of ${uuid} takes effect`);
  const needed = has(/^immediate/) ? 'debug-write-full' : 'debug-write';
  if (SCOPES.indexOf(scope) < SCOPES.indexOf(needed))
    throw refused(`setting ${uuid} needs the scope ${needed}, not ${scope}`);
  if (isKernels(uuid))
    throw new CxlError(
      'EPERM',
      'fwctl.exclusive',
      `the kernel keeps the feature ${uuid} for itself. Use its files in /sys/bus/edac.`,
    );
}

/** Throws unless a kernel with fwctl, from Linux 6.18 on, lets the command through. Linux: `cxlctl_fw_rpc`. */
export function checkFwctlCommand(command: FwctlCommand, policy: FwctlPolicy): void {
  checkKeys(command, 'the command', ['opcode', 'payloadIn', 'scope']);
  checkKeys(policy, 'the policy', ['enabledCmds', 'features'], keysFromMailbox(policy));
  const { opcode, payloadIn, scope = SCOPES[0] } = command;
  checkBytes(payloadIn, 'payloadIn');
  checkChoice(scope, 'the scope', SCOPES);
  if (!readsFeatures(policy.enabledCmds) || policy.features.every(({ uuid }) => isKernels(uuid)))
    throw new CxlError(
      'ENODEV',
      'fwctl.no-device',
      "the device has no feature besides the kernel's own, and so no /dev/fwctl node",
    );
  if (opcode === setFeature.opcode) {
    checkSet(command, policy);
    return;
  }
  const { input, name } = opcode === getFeature.opcode ? getFeature : getSupportedFeatures;
  if (![getFeature, getSupportedFeatures].some((each) => each.opcode === opcode))
    throw refused(`${nameOf(opcode)} is no feature command`);
  if (payloadIn.length !== input.size)
    throw refused(`${name} takes exactly ${input.size} bytes, not ${payloadIn.length}`);
  const request = input.decode(payloadIn);
  if ('startIndex' in request ? request.startIndex >= policy.features.length : request.length === 0)
    throw refused(`${name} asks for nothing, or for more than there is`);
}
