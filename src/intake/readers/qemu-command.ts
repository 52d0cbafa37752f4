// Takes the CXL hardware out of a QEMU command line or script. Nothing is run.

import { trySize } from '../../base/size.js';
import { checkLength } from '../../base/text.js';
import { gistOf } from '../../observed/observed.js';
import type { Observations, Page, Properties, QemuCommand } from '../observations.js';
import { wordsOf } from '../page.js';

const MAX_COMMAND = 1 << 20;
const HARDWARE = /\b(pxb-cxl|cxl-type3)\b/;
/** The shell would take it for the start of a comment. */
const ROOT_PROMPT = /^[^#'"]{0,120}?#(?= ?(?:sudo )?\S{0,200}qemu)|^\s*#/;
/** A comment, or a line of the kernel's log. */
const NO_PART = /^\s*(#(?!\s*(sudo )?\S*qemu)|\[ *\d+\.\d+\])/;
const VARIABLE = /\$\{(\w+)(?:\[[@*]\])?(?::?-([^}]{0,200}))?\}|\$(\w+)/g;
const ASSIGNMENT =
  /^[ \t]*(?:export |local )?(\w{1,64})(\+?)=("[^"]{0,65536}"|'[^']{0,65536}'|\([^()]{0,65536}\)|\S{0,4096})/gm;

/** The text with its variables filled in. It knows no conditions: the last assignment counts. */
function expanded(script: string): string {
  const values = new Map<string, string>();
  const expand = (text: string): string => {
    let length = text.length;
    checkLength(length, MAX_COMMAND, 'the QEMU command');
    return text.replace(VARIABLE, (whole, braced, otherwise, plain) => {
      const value = values.get(braced ?? plain) ?? otherwise ?? whole;
      length += value.length;
      checkLength(length, MAX_COMMAND, 'the QEMU command');
      return value;
    });
  };
  const rest = script.replace(ASSIGNMENT, (_, name: string, adds: string, value: string) => {
    const plain = expand(value.replace(/^["'(]|["')]$/g, '').replace(/^\s*#.*/gm, '')).replace(/\s+/g, ' ');
    values.set(name, adds ? `${values.get(name) ?? ''} ${plain}` : plain);
    checkLength(values.get(name)?.length ?? 0, MAX_COMMAND, 'the QEMU command');
    return '';
  });
  let goesOn = false;
  const lines = rest.split('\n').filter((line) => {
    if (line.trim() === '' || NO_PART.test(line)) return false;
    // A line of bare properties can only be the rest of the one above.
    goesOn = /qemu|(^|\s)-[a-zA-Z]|\$/i.test(line) || (goesOn && /\w=/.test(line) && !line.includes(': '));
    return goesOn && (!line.includes('":') || /-(device|object)/.test(line));
  });
  const text = expand(lines.join('\n'));
  // A script may only set a variable, for another to use.
  return HARDWARE.test(text) ? text : ([...values.values()].find((value) => HARDWARE.test(value)) ?? '');
}

/** `first` is the key of a leading value that has none; any other bare word is a switch. libvirt writes JSON. */
function propertiesOf(text: string, first: string): Properties {
  const pairs = text.startsWith('{')
    ? [...text.matchAll(/([\w.-]{1,64})"?:"?([^",}]*)/g)].map(([, key, value]) => [key, value])
    : (text.match(/(?:[^,]|,,){1,4096}/g) ?? []).map((part, index) =>
        part.includes('=') ? part.split('=', 2) : index === 0 ? [first, part] : [part, 'on'],
      );
  return Object.fromEntries(pairs);
}

/** The words of each command. One that has no host bridge of its own is taken for a part of the one before. */
function commandsIn(words: readonly string[]): string[][] {
  const starts = words.flatMap((word, index) => (index === 0 || /qemu-(system-\w+|kvm)$/.test(word) ? index : []));
  const hasBridge = (start: number, index: number): boolean =>
    words.slice(start, starts[index + 1]).some((word) => word.includes('pxb-cxl'));
  const own = [0, ...starts.filter(hasBridge).slice(1)];
  return own.map((start, index) => words.slice(start, own[index + 1]));
}

function commandOf(words: readonly string[]): Omit<QemuCommand, 'source'> {
  const given = (first: string, ...names: readonly string[]): Properties[] => {
    const texts = words.flatMap((word, index) =>
      names.includes(word.replace(/^--/, '-')) ? (words[index + 1] ?? '') : [],
    );
    // An option that is quoted again says nothing new.
    return [...new Set(texts)].map((text) => propertiesOf(text, first));
  };
  return {
    devices: given('driver', '-device'),
    backends: new Map(given('qom-type', '-object').map(({ id = '', size }) => [id, trySize(size)])),
    machine: Object.assign({}, ...given('type', '-M', '-machine')),
    memory: Object.assign({}, ...given('size', '-m')),
    isX86: !words.some((word) => /qemu-system-(?!x86)/.test(word)),
  };
}

const hardwareOf = ({ devices, machine }: Omit<QemuCommand, 'source'>): string =>
  gistOf([
    devices.filter(({ driver }) => driver?.includes('cxl')),
    Object.entries(machine).filter(([key]) => key.startsWith('cxl-')),
  ]);

export function readQemuCommand({ text, lines, source }: Page, seen: Observations): void {
  if (!/-device\b/.test(text) || !HARDWARE.test(text)) return;
  const script = expanded(text.replace(/[ \t]{0,200}\\[ \t]{0,200}\n/g, ' '));
  // A quoted variable may hold many words, and a mail may wrap a line after a comma.
  const words = script
    .replace(/(?<=-(?:device|object) ['"]?)\{[^{}]{0,4096}\}/g, (json) => json.replace(/\s/g, ''))
    .split('\n')
    .flatMap((line) => wordsOf(line.replace(ROOT_PROMPT, ''), true))
    .join(' ')
    .replace(/, (?=[\w.-]+=)/g, ',')
    .split(' ');
  const first = Math.max(
    0,
    lines.findIndex((line) => HARDWARE.test(line)),
  );
  for (const own of commandsIn(words)) {
    const command = commandOf(own);
    if (!command.devices.some(({ driver }) => HARDWARE.test(driver ?? ''))) continue;
    const where = source('qemu', first);
    if (seen.qemu && hardwareOf(seen.qemu) !== hardwareOf(command))
      seen.flaw(
        'contradiction',
        'qemu',
        'it has QEMU commands for different machines, of which the last is taken',
        where.evidence,
      );
    seen.qemu = { ...command, source: where };
    const hidesHypervisor = own.some((word) => /hypervisor=off|-hypervisor\b/.test(word));
    seen.facts.guests[0] = { hidesHypervisor, evidence: where.evidence ? [where.evidence] : [] };
  }
}
