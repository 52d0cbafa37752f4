// Commands for a person to run. Every one that the library suggests is built here.

const PLAIN = /^[\w@%+=:,./-]+$/;

/** The line that a POSIX shell reads as exactly these words. */
export function shellCommand(...words: readonly (string | number | bigint)[]): string {
  return words.map((word) => (PLAIN.test(`${word}`) ? word : `'${`${word}`.replaceAll("'", "'\\''")}'`)).join(' ');
}
