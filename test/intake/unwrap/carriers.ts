// What happens to a text on its way, written from the formats' own rules and apart from the code that undoes it.
import { gzipSync } from 'node:zlib';

const linesOf = (text) => text.replace(/\n$/, '').split('\n');
const eachLine = (change) => (text) => `${linesOf(text).map(change).join('\n')}\n`;
const two = (number) => String(number % 60).padStart(2, '0');
const timeAt = (index) => `20:${two(39 + Math.floor(index / 420))}:${two(Math.floor(index / 7))}`;
const columnAfter = (column, character) => (character === '\t' ? column + 8 - (column % 8) : column + 1);
const widthOf = (text) => [...text].reduce(columnAfter, 0);

export const PREFIXES = {
  'a time in brackets': eachLine((line, index) => `[2026-12-24 ${timeAt(index)}.${100 + (index % 900)}] ${line}`),
  ts: eachLine((line, index) => `Dec 24 ${timeAt(index)} ${line}`),
  'a CI runner': eachLine((line, index) => `2026-12-24T${timeAt(index)}.1234567Z ${line}`),
  'a CI job and step': eachLine((line, index) => `test\tRun the guest\t2026-12-24T${timeAt(index)}.1234567Z ${line}`),
  pdsh: eachLine((line) => `node17: ${line}`),
  'docker compose': eachLine((line) => `guest-1  | ${line}`),
  'cat -n': eachLine((line, index) => `${String(index + 1).padStart(6)}\t${line}`),
  'grep -H': eachLine((line) => `logs/out.txt:${line}`),
  'grep -Hn': eachLine((line, index) => `out.txt:${index + 1}:${line}`),
  'a diff': eachLine((line) => `+${line}`),
  'a reply': eachLine((line) => (line ? `> ${line}` : '>')),
  'a service in the journal': eachLine((line, index) => `Dec 24 ${timeAt(index)} box collect.sh[812]: ${line}`),
};

const escaped = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');

export const MARKUP = {
  entities: (text) => escaped(text).replaceAll('"', '&quot;').replaceAll("'", '&#39;'),
  'entities for spaces': (text) => escaped(text).replaceAll('"', '&#x22;').replaceAll('  ', '&nbsp; '),
  'a web page': (text) =>
    `<!DOCTYPE html>\n<html><head><style>\np { margin: 0 }\n</style></head><body><pre class="log">${escaped(text).replace(/\d{4,}/g, '<span class="n">$&</span>')}</pre></body></html>\n`,
  'HTML mail': (text) => `<div dir="ltr">${linesOf(escaped(text)).join('<br>')}</div>\n`,
};

export const TERMINAL = {
  'tput sgr0': eachLine((line) => `${line}\x1b(B\x1b[m`),
  'grep --color': (text) => text.replace(/cxl|mem/gi, '\x1b[01;31m\x1b[K$&\x1b[m\x1b[K'),
  script: (text) => `\x1b]0;me@box: ~\x07\x1b[?2004l\r${text.replaceAll('\n', '\r\n')}`,
  overstrikes: (text) => text.replace(/[A-Z]/g, '$&\b$&'),
  'a progress line': eachLine((line, index) => (index % 5 ? line : `working 40%\r\x1b[K${line}`)),
  'cat -v': eachLine((line) => `^[[0;32m${line}^[[0m^M`),
};

/** As fold(1), and a terminal. */
export const fold = (width) =>
  eachLine((line) => {
    let [column, result] = [0, ''];
    for (const character of line) {
      if (columnAfter(column, character) > width) [column, result] = [0, `${result}\n`];
      [column, result] = [columnAfter(column, character), result + character];
    }
    return result;
  });

/** As a mailer: at spaces, which are lost, and a longer word stays whole. */
export const wordWrap = (width) =>
  eachLine((line) => {
    const pieces = [''];
    for (const [word] of line.matchAll(/\s*\S+/g)) {
      const last = pieces.pop();
      pieces.push(...(last && widthOf(last + word) > width ? [last, word.trimStart()] : [last + word]));
    }
    return pieces.join('\n');
  });

export const quotedPrintable = eachLine((line) => {
  const escapeByte = (byte) => `=${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  const encoded = Buffer.from(line)
    .toString('latin1')
    .replace(/[^\t !-<>-~]|[\t ]$/g, escapeByte);
  return (encoded.match(/.{1,75}(?<!=|=[0-9A-F])/g) ?? []).join('=\n');
});

export const base64 = (contents) =>
  `${Buffer.from(contents)
    .toString('base64')
    .replace(/.{76}(?=.)/g, '$&\n')}\n`;

const HEADERS = 'From: a@example.org\nSubject: Help\nMIME-Version: 1.0\n';
const part = (encoding, body, type = 'text/plain; charset=utf-8') =>
  `Content-Type: ${type}\nContent-Transfer-Encoding: ${encoding}\n\n${body}`;

export const ENCODINGS = {
  'quoted-printable mail': (text) => HEADERS + part('quoted-printable', quotedPrintable(text)),
  'base64 mail': (text) => HEADERS + part('base64', base64(text)),
  'bare base64': (text) => `Here it is:\n\n${base64(text)}\nThanks\n`,
  "a container's log": eachLine((line) => JSON.stringify({ log: `${line}\n`, stream: 'stdout' })),
};

/** A ustar archive. A member that is a function gives a link's target. */
export function tar(members) {
  const blocks = Object.entries(members).flatMap(([name, contents]) => {
    const isLink = typeof contents === 'function';
    const body = Buffer.from(isLink ? '' : contents);
    return [tarHeader(name, body.length, isLink && contents()), body, Buffer.alloc(-body.length & 511)];
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}

export function tarHeader(name, size, target) {
  const header = Buffer.alloc(512);
  const cut = name.length > 100 ? name.indexOf('/', name.length - 100) : -1;
  header.write(name.slice(cut + 1));
  header.write(name.slice(0, Math.max(cut, 0)), 345);
  header.write(`0000644\0${'0000000\0'.repeat(2)}${size.toString(8).padStart(11, '0')}\0${'0'.repeat(11)}\0`, 100);
  header.write(`${' '.repeat(8)}${target ? `2${target}` : '0'}`, 148);
  header.write('ustar\x0000', 257);
  header.write(
    `${header
      .reduce((sum, byte) => sum + byte)
      .toString(8)
      .padStart(6, '0')}\0`,
    148,
  );
  return header;
}

export const attached = (contents, name = 'out.txt') =>
  `${HEADERS}Content-Type: multipart/mixed; boundary="b"\n\n--b\n${part('7bit', 'See the file.\n')}--b\nContent-Disposition: attachment; filename="${name}"\n${part('base64', base64(contents), 'application/octet-stream')}--b--\n`;

async function* inPieces(contents) {
  const bytes = Buffer.from(contents);
  for (let at = 0; at < bytes.length; at += 1001) yield bytes.subarray(at, at + 1001);
}

export const CONTAINERS = {
  gzip: (contents) => gzipSync(contents),
  tar: (contents) => tar({ 'report/out.txt': contents }),
  'an attachment': (contents) => attached(contents),
};

export const DELIVERIES = {
  'as it is': (contents) => contents,
  'as a stream': inPieces,
  'in a folder': (contents) => ({ name: 'report', files: [{ name: 'out.txt', contents }] }),
};
