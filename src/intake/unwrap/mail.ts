// Takes a mail, or a mailbox of several, apart into its text and its attachments.

import { fromLatin1, toLatin1 } from '../../base/bytes.js';
import { remembered } from '../../base/collections.js';
import { fromQuotedPrintable } from './encodings.js';
import { type Line, numbered } from './line.js';

const HEADERS = /^(?:From .*\r?\n)?(?:[!-9;-~]{1,76}:.*\r?\n(?:[ \t].*\r?\n)*)+\r?\n/;
const MAX_HEADERS = 1 << 15;
const NEXT_MAIL = /(?<=\n\r?\n)(?=From \S+ +\w{3} \w{3} +\d)/;

/** A mail with no MIME headers is a text like any other. */
export function isMail(head: Uint8Array): boolean {
  const headers = HEADERS.exec(toLatin1(head.subarray(0, MAX_HEADERS)).replace(/^\xef\xbb\xbf/, ''))?.[0] ?? '';
  return (
    /^(?:MIME-Version|Content-Type|Content-Transfer-Encoding):/im.test(headers) || NEXT_MAIL.test(`\n\n${headers}`)
  );
}

export interface Mail {
  /** Of all the mails. A line has its number in the file, or that of its part where it cannot be seen there. */
  readonly lines: readonly Line[];
  readonly attachments: readonly { readonly name: string; readonly bytes: Uint8Array }[];
}

/** Finds each line of the decoded text in the mail as it was sent. */
function placed(text: string, sent: readonly Line[]): Line[] {
  const keyOf = (line: string): string => line.trim().slice(0, 40);
  const numbers = new Map<string, number[]>();
  for (const { text, number } of [...sent, ...fromQuotedPrintable(sent)].sort((a, b) => b.number - a.number)) {
    const key = keyOf(text);
    remembered(numbers, key, () => []).push(number);
  }
  let last = sent.find((line) => line.text === '')?.number ?? 0;
  const start = sent.find((line) => line.number > last && /^[\w+/]{40,}=*$/.test(line.text))?.number ?? last + 1;
  return numbered(text).map(({ text }) => {
    const candidates = (text.trim() && numbers.get(keyOf(text))) || [];
    while ((candidates.at(-1) ?? Infinity) <= last) candidates.pop();
    last = candidates.at(-1) ?? last;
    return { text, number: candidates.length > 0 ? last : Math.max(last, start) };
  });
}

export async function readMail(bytes: Uint8Array): Promise<Mail | undefined> {
  const { default: PostalMime } = await import('postal-mime');
  const bodies: Line[][] = [];
  const attachments: Mail['attachments'][number][] = [];
  let before = 0;
  for (const raw of toLatin1(bytes)
    .replace(/^\xef\xbb\xbf/, '')
    .split(NEXT_MAIL)) {
    const sent = numbered(raw).map(({ text, number }) => ({ text, number: before + number }));
    before += sent.length - 1;
    const mail = await PostalMime.parse(fromLatin1(raw)).catch(() => undefined);
    if (!mail) return undefined;
    const subject = { text: mail.subject ?? '', number: sent.find(({ text }) => /^Subject:/i.test(text))?.number ?? 1 };
    bodies.push([subject, { ...subject, text: '' }], placed(`${mail.text ?? mail.html ?? ''}\n`, sent));
    for (const { filename, mimeType, content } of mail.attachments) {
      if (/signature/.test(mimeType)) continue;
      const name = filename ?? `attachment ${attachments.length + 1}`;
      attachments.push({
        name,
        bytes: typeof content === 'string' ? new TextEncoder().encode(content) : new Uint8Array(content),
      });
    }
  }
  return { lines: bodies.flat(), attachments };
}
