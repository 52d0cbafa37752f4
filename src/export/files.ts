// The files of an export.
import { toJson } from '../base/format.js';
import { cHeader, cVectors } from './c-header.js';
import { describeCatalogue } from './description.js';
import { allVectors } from './vectors.js';
import { PAYLOAD_SIZE } from './verdicts.js';

export type ExportKind = 'header' | 'description' | 'vectors' | 'c-vectors';

export interface ExportedFile {
  readonly kind: ExportKind;
  readonly name: string;
  readonly holds: string;
  readonly text: string;
}

/** Every file has this in its first lines, which tells it from one of the user's own. */
export const MARK = 'cxl-core export';

export function exportedFiles(release: string): ExportedFile[] {
  const [description, vectors] = [describeCatalogue(), allVectors()];
  const writtenBy = `${MARK} ${release}`;
  const asC = (text: string): string => `/* Written by ${writtenBy}. Do not edit. */\n${text}`;
  const asJson = (contents: object): string => `${toJson({ version: 1, writtenBy, ...contents }, 2)}\n`;
  const commands = `${Object.keys(description.commands).length} commands`;
  const valid = vectors.filter((vector) => vector.valid).length;
  return [
    {
      kind: 'header',
      name: 'cxl_payloads.h',
      holds: `structs and constants of ${commands}`,
      text: asC(cHeader(description)),
    },
    { kind: 'description', name: 'cxl_payloads.json', holds: 'the same as data', text: asJson(description) },
    {
      kind: 'vectors',
      name: 'cxl_vectors.json',
      holds: `${valid} valid and ${vectors.length - valid} invalid payloads, with their values and Linux's verdicts`,
      text: asJson({ payloadSize: PAYLOAD_SIZE, vectors }),
    },
    {
      kind: 'c-vectors',
      name: 'cxl_vectors.h',
      holds: 'those payloads as a table for C',
      text: asC(cVectors(vectors)),
    },
  ];
}
