// Finds host names in text, and puts stand-ins in their place.

import { remembered } from '../base/collections.js';

const HOST = String.raw`(?!0x)(?=[\d-]{0,62}[a-z])[a-z0-9][\w-]{0,62}(?:\.[a-z0-9][\w-]{0,62}){0,8}`;
const TIME = String.raw`\d\d:\d\d:\d\d(?:[.,]\d{1,9})?(?:Z|[+-]\d\d:?\d\d)?|\d\.\d{6}\]?`;
/** Where a word is a host's name, by what stands before and after it. */
const HOST_PLACES = [
  { before: `(?:${TIME}) `, after: String.raw` (?:kernel|[\w./()@-]{1,40}\[\d+\]): ` },
  { before: String.raw`[\w.-]@`, after: String.raw`(?![\w.>-])` },
  { before: String.raw`\bLinux `, after: String.raw` \d+\.\d+\S* #` },
  { before: String.raw`\bhost ?name(?: set to <|["']? ?[:=] ?["']?)|_HOSTNAME["']? ?[:=] ?["']?`, after: '' },
  { before: 'sosreport-', after: String.raw`(?:-\d+)?-\d{4}-?\d\d-?\d\d` },
  { before: '^', after: ' login:|:~ #' },
].map(({ before, after }) => new RegExp(`(?<=${before})(?!version )${HOST}(?=${after})`, 'gim'));

const shortName = (name: string): string => name.toLowerCase().replace(/\..*/, '');

export class Hosts {
  /** By the name without its domain. */
  readonly #standIns = new Map<string, string>();
  readonly #spellings = new Set<string>();

  get names(): string[] {
    return [...this.#standIns.keys()];
  }

  standInFor(name: string): string {
    if (shortName(name) === 'localhost') return name;
    this.#spellings.add(name.toLowerCase()).add(shortName(name));
    return remembered(this.#standIns, shortName(name), () => `anon${this.#standIns.size + 1}`);
  }

  /** Learns the names that stand where only a host's can. */
  learn(text: string): void {
    for (const place of HOST_PLACES) for (const [name] of text.matchAll(place)) this.standInFor(name);
  }

  /** Replaces every name where only a host's can stand, and these names wherever they are a word. */
  replacer(everywhere: readonly string[]): (text: string) => string {
    const wanted = new Set(everywhere);
    const spellings = [...this.#spellings]
      .filter((name) => wanted.has(shortName(name)))
      .sort((a, b) => b.length - a.length)
      .map((name) => name.replace(/\W/g, '\\$&'));
    const domain = String.raw`(?:(?:\.[a-z][\w-]*){2,8})?`;
    const words =
      spellings.length > 0 ? [new RegExp(`(?<![a-z0-9])(?:${spellings.join('|')})${domain}(?![a-z0-9])`, 'gi')] : [];
    const standIns = new Set(this.#standIns.values());
    const replace = (name: string): string => (standIns.has(name) ? name : this.standInFor(name));
    return (text) => [...words, ...HOST_PLACES].reduce((result, place) => result.replace(place, replace), text);
  }
}
