// Takes the CXL hardware out of a QEMU command line or script. Nothing is run.

import { trySize } from '../../base/size.js';
import { checkLength } from '../../base/text.js';
import type { Observations, Page, Properties } from '../observations.js';
import { wordsOf } from '../page.js';

const MAX_COMMAND = 1 << 20;
const HARDWARE = /\b(pxb-cxl|cxl-type3)\b/;
/** The shell would take it for the start of a comment. */
const ROOT_PROMPT = /^[^#'"]{0,120}?#(?= ?(?:sudo )?\S{0,200}qemu)|^\s*#/;
const VARIABLE = /\$\{(\w+)(?:\[[@*]\])?(?::?-([^}]{0,200}))?\}|\$(\w+)/g;
const ASSIGNMENT =
  /^[ \t]*(?:export |local )?(\w{1,64})(\+?)=("[^"]{0,65536}"|'[^']{0,65536}'|\([^()]{0,65536}\)|\S{0,4096})/gm;

/** The text with its variables filled in. It knows no conditions: the last assignment counts. */
function expanded(script: string): string {
  const values = new Map<string, string>();
  const expand = (text: string): string => {
    let length = text.length;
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
  const lines = rest
    .split('\n')
    .filter((line) => /qemu|(^|\s)-[a-zA-Z]|\$|\w=/i.test(line) && !/^\s*#(?!\s*(sudo )?\S*qemu)/.test(line));
  const text = expand(
    lines.filter((line) => !line.includes('":') || line.includes('-device') || line.includes('-object')).join('\n'),
  );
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

export function readQemuCommand({ text, source }: Page, seen: Observations): void {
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
  const given = (first: string, ...names: readonly string[]): Properties[] =>
    words.flatMap((word, index) =>
      names.includes(word.replace(/^--/, '-')) ? [propertiesOf(words[index + 1] ?? '', first)] : [],
    );
  const devices = given('driver', '-device');
  if (!devices.some(({ driver }) => HARDWARE.test(driver ?? ''))) return;
  source('qemu', 0);
  seen.qemu = {
    devices,
    backends: new Map(given('qom-type', '-object').map(({ id = '', size }) => [id, trySize(size)])),
    machine: Object.assign({}, ...given('type', '-M', '-machine')),
    memory: Object.assign({}, ...given('size', '-m')),
    isX86: !/qemu-system-(?!x86)/.test(script),
    hidesHypervisor: /hypervisor=off|-hypervisor\b/.test(script),
  };
}
