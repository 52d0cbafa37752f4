// What `readPaste` takes, as bytes that come a piece at a time.

import { checkArgument, checkBytes, checkKeys } from '../../base/arguments.js';
import { isBytes } from '../../base/bytes.js';
import { type FileContents, isRecord } from '../../base/text.js';
import { type Chunks, chunksFrom, chunksOf, PIECE } from './streams.js';

/** A file's text or bytes, whole or as a stream such as `createReadStream(path)` or `file.stream()`. */
export type PasteContents = FileContents | AsyncIterable<FileContents> | { getReader(): unknown };

/** An input with a name, by which findings and their evidence speak of it. */
export interface PasteFile {
  readonly name: string;
  readonly contents: PasteContents;
}

/** A folder, which is searched as a tarball is. Each file is named by its path within it, and read only if it matters. */
export interface PasteFolder {
  readonly name: string;
  readonly files: Iterable<PasteFile> | AsyncIterable<PasteFile>;
}

/** One input of `readPaste`. */
export type PasteInput = PasteContents | PasteFile | PasteFolder;

const WANTED = "a file's text or bytes, a stream of them, or { name, contents }";

const isStream = (value: unknown): value is AsyncIterable<unknown> => Symbol.asyncIterator in Object(value);
const isWebStream = (value: unknown): value is ReadableStream<unknown> => 'getReader' in Object(value);

async function* piecesOf(contents: unknown): Chunks {
  if (typeof contents === 'string') {
    for (let at = 0, end = 0; at < contents.length; at = end) {
      end = at + PIECE + Number(/[\ud800-\udbff]/.test(contents[at + PIECE - 1] ?? ''));
      yield new TextEncoder().encode(contents.slice(at, end));
    }
    return;
  }
  checkBytes(contents, 'the input', WANTED);
  yield* chunksOf(contents);
}

export async function* bytesOf(contents: unknown): Chunks {
  const stream = isStream(contents) ? contents : isWebStream(contents) ? chunksFrom(contents) : [contents];
  for await (const piece of stream) yield* piecesOf(piece);
}

/** Gives an input with no name the form of one that has. */
export function checkedInput(input: PasteInput): PasteFolder | { readonly name?: string; readonly contents: unknown } {
  if (!isRecord(input) || isBytes(input) || !('contents' in input || 'files' in input)) return { contents: input };
  const named = input as object as PasteFile | PasteFolder;
  checkArgument(typeof named.name === 'string', "an input's name", 'a string', named.name);
  if ('contents' in named) checkKeys(named, 'an input', ['name', 'contents']);
  else {
    checkKeys(named, 'a folder', ['name', 'files']);
    const isList = typeof named.files === 'object' && (isStream(named.files) || Symbol.iterator in Object(named.files));
    checkArgument(isList, "a folder's files", 'a list of { name, contents }', named.files);
  }
  return named;
}
