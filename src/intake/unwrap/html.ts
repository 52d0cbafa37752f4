// Undoes a web page: its tags, and its entities.

import { type Line, rewritten, type Step, textOf } from './line.js';

const ENTITY = /&(?:[a-zA-Z]{2,10}|#\d{1,7}|#[xX][\da-fA-F]{1,6});/;
const BLOCK = 'br|p|div|pre|li|tr|h[1-6]|blockquote|details|summary|ul|ol|table|tbody|hr|title';
const INLINE = 'html|head|body|meta|link|a|b|i|u|s|em|strong|span|code|tt|font|td|th|img|wbr|samp|kbd|mark|o:p';
/** Only HTML's own names, since lspci prints `<TAbort-` and a trace `<idle>`. */
const tagsNamed = (names: string): string => `</?(?:${names})(?:\\s[^<>]{0,2000})?/?>`;
const IS_HTML = new RegExp(`</(?:${BLOCK}|${INLINE})>|<(?:br ?/?|pre|code)>`, 'i');
const HIDDEN = /<(script|style)\b[^<>]{0,2000}>[^<]*(?:<(?!\/?(?:script|style))[^<]*){0,2000}<\/\1>|<![^<>]{0,2000}>/gi;
const TAG = new RegExp(`${tagsNamed(`(${BLOCK})|${INLINE}`)}`, 'gi');
/** Stand for `<br>` and for the edge of a block, while the lines are still those of the file. */
const [BREAK, EDGE] = ['\u2028', '\u2029'];
/** Edges that meet end one line, and so does a break before an edge. */
const LINE_END = new RegExp(`${BREAK}${EDGE}*|${EDGE}+`);

/** A device may have any text for its firmware's version, and that stays as it is. */
const hasTags = (text: string): boolean =>
  text.includes('<') && IS_HTML.test(text.replace(/":\s?"(?:[^"\\]|\\.){0,4096}"/g, ''));

export const hasMarkup = (text: string): boolean => ENTITY.test(text) || hasTags(text);

function withoutTags(lines: readonly Line[]): Line[] | undefined {
  const lineEndsIn = (text: string): string => text.replace(/[^\n]+/g, '');
  const texts = textOf(lines)
    .replace(HIDDEN, lineEndsIn)
    .replace(TAG, (tag, block) => (block ? (/br/i.test(block) ? BREAK : EDGE) : '') + lineEndsIn(tag))
    .split('\n');
  if (texts.every((text, index) => text === lines[index]?.text)) return undefined;
  return lines.flatMap((line, index) => {
    const pieces = (texts[index] ?? '')
      .split(LINE_END)
      .filter((text, at, all) => text || (at > 0 && at < all.length - 1));
    return pieces.length > 0 ? pieces.map((text) => ({ ...line, text })) : line.text === '' ? line : [];
  });
}

export const undoHtml: Step = async (lines) => {
  const untagged = lines.some(({ text }) => hasTags(text)) ? withoutTags(lines) : undefined;
  if (untagged || !lines.some(({ text }) => ENTITY.test(text))) return untagged;
  const { decodeHTMLStrict } = await import('entities/decode');
  return rewritten(lines, (text) => decodeHTMLStrict(text).replaceAll('\u00a0', ' '));
};
