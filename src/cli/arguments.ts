import { InvalidArgumentError, type Command as Program } from 'commander';
import { hex, listOf, quote } from '../base/format.js';
import { trySize } from '../base/size.js';
import { ALL_COMMANDS } from '../fabric/catalogue.js';
import { RELEASES } from '../kernel/behaviours.js';
import { kernelFor } from '../kernel/kernel.js';
import type { Command } from '../mbox/command.js';
import { UsageError, writeLines } from './terminal.js';

export function size(text: string): bigint {
  const value = trySize(text);
  if (value === undefined)
    throw new InvalidArgumentError('Write a number, such as 4096, 0x1000 or 256M. Hex needs its 0x.');
  return value;
}

/** The kernel's traces print addresses in hex with no prefix, so bare digits may be a slip. */
export function noteIfDecimal(address: string): void {
  const text = address.trim();
  const value = /^\d+b?$/i.test(text) ? trySize(text) : undefined;
  if (value === undefined || value === BigInt(`0x${text}`)) return;
  writeLines(process.stderr, [
    `note: ${text} is read as decimal, which is ${hex(value)}. If it is hex, as in the kernel's traces, write 0x${text}.`,
  ]);
}

export function oneOf<T extends string | number>(choices: readonly T[]): (text: string) => T {
  return (text) => {
    const found = choices.find((choice) =>
      typeof choice === 'number' ? BigInt(choice) === trySize(text) : choice === text.toLowerCase(),
    );
    if (found === undefined) throw new InvalidArgumentError(`Choose ${listOf(choices, 'or')}.`);
    return found;
  };
}

/** One release, or for `doctor` several with commas between. */
export function releases(text: string): string {
  try {
    for (const each of text.split(',')) kernelFor(each);
    return text;
  } catch {
    throw new InvalidArgumentError(
      `Write a Linux release, such as ${listOf(RELEASES, 'or')}, or what uname -r prints.`,
    );
  }
}

/** As in ndctl, `3` means `mem3`, and case does not matter. */
export const named = (prefix: string, text: string): string =>
  /^[\d.]+$/.test(text) ? prefix + text : text.toLowerCase();

export const kebab = (key: string): string => key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

export function opcodeIn(text: string): number | undefined {
  const digits = /^(?:0x)?([0-9a-f]{1,4})h?$/i.exec(text)?.[1];
  return digits === undefined ? undefined : Number.parseInt(digits, 16);
}

/** A catalogue command by its key, its name in the specification, or its opcode. */
export function commandNamed(text: string, helpCommand: string): Command {
  const plain = (name: string): string => name.toLowerCase().replace(/[^a-z0-9]/g, '');
  const found = Object.entries(ALL_COMMANDS).find(
    ([key, each]) => [key, each.name].map(plain).includes(plain(text)) || each.opcode === opcodeIn(text),
  );
  if (!found) throw new UsageError(`${quote(text)} is not known; see cxl-core ${helpCommand} --help`);
  return found[1];
}

export function commandList(): string {
  const lines =
    Object.keys(ALL_COMMANDS)
      .map(kebab)
      .join(', ')
      .match(/\S.{0,90}(,|$)/g) ?? [];
  return `\nMailbox commands:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}

/** Adds a subcommand whose help ends with examples. */
export function subcommand(program: Program, name: string, description: string, ...examples: string[]): Program {
  return program
    .command(name)
    .description(description)
    .addHelpText('after', `\nExample:\n${examples.map((example) => `  cxl-core ${example}`).join('\n')}`);
}
