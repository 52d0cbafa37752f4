// The command ids and sizes of Linux's ioctl interface.
import { commands } from './catalogue.js';
import type { Command } from './command.js';

/** The command ids of Linux's ioctl interface. They are fixed for good, so retired ones leave gaps. */
export const CommandId = {
  Identify: 1,
  Raw: 2,
  GetSupportedLogs: 3,
  GetFirmwareInfo: 4,
  GetPartitionInfo: 5,
  GetLsa: 6,
  GetHealthInfo: 7,
  GetLog: 8,
  SetPartitionInfo: 9,
  SetLsa: 10,
  GetAlertConfig: 11,
  SetAlertConfig: 12,
  GetShutdownState: 13,
  SetShutdownState: 14,
  GetScanMediaCapabilities: 18,
  GetTimestamp: 21,
  GetLogCapabilities: 22,
  ClearLog: 23,
  GetSupportedLogsSublist: 24,
} as const;

export const COMMAND_ID_COUNT = 25;
export const VARIABLE_SIZE = -1;

export interface UapiCommand {
  readonly id: number;
  readonly command: Command;
  readonly sizeIn: number;
  readonly sizeOut: number;
}

const fixedSize = ({ size, maxSize }: Command['input']): number => (maxSize === Infinity ? VARIABLE_SIZE : size);

function entry(id: number, command: Command, sizeIn = fixedSize(command.input)): UapiCommand {
  return { id, command, sizeIn, sizeOut: fixedSize(command.output) };
}

/** Linux: `cxl_mem_commands`, less the raw command, which has no opcode of its own. */
export const UAPI_COMMANDS: readonly UapiCommand[] = [
  entry(CommandId.Identify, commands.identify),
  entry(CommandId.GetSupportedLogs, commands.getSupportedLogs),
  entry(CommandId.GetFirmwareInfo, commands.getFirmwareInfo),
  entry(CommandId.GetPartitionInfo, commands.getPartitionInfo),
  entry(CommandId.GetLsa, commands.getLsa),
  entry(CommandId.GetHealthInfo, commands.getHealthInfo),
  entry(CommandId.GetLog, commands.getLog),
  entry(CommandId.SetPartitionInfo, commands.setPartitionInfo, commands.setPartitionInfo.input.maxSize),
  entry(CommandId.SetLsa, commands.setLsa),
  entry(CommandId.GetAlertConfig, commands.getAlertConfig),
  entry(CommandId.SetAlertConfig, commands.setAlertConfig),
  entry(CommandId.GetShutdownState, commands.getShutdownState),
  entry(CommandId.SetShutdownState, commands.setShutdownState),
  entry(CommandId.GetScanMediaCapabilities, commands.getScanMediaCapabilities),
  entry(CommandId.GetTimestamp, commands.getTimestamp),
  entry(CommandId.GetLogCapabilities, commands.getLogCapabilities),
  entry(CommandId.ClearLog, commands.clearLog),
  entry(CommandId.GetSupportedLogsSublist, commands.getSupportedLogsSublist),
];

/** Ids that the kernel took back from user space, and the commands that they were. */
export const DEPRECATED_IDS: Readonly<Record<number, Command>> = {
  15: commands.getPoisonList,
  16: commands.injectPoison,
  17: commands.clearPoison,
  19: commands.scanMedia,
  20: commands.getScanMediaResults,
};
