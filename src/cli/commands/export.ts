import { mkdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Command } from 'commander';
import { CxlError } from '../../base/error.js';
import type { ExportedFile, ExportKind } from '../../export/files.js';
import { hostError } from '../../linux/host.js';
import { oneOf, subcommand } from '../arguments.js';
import { writeAtomically } from '../files.js';
import { type CommonOptions, print, table, UsageError } from '../terminal.js';

const KINDS: readonly ExportKind[] = ['header', 'description', 'vectors', 'c-vectors'];
const DEFAULT_FOLDER = 'cxl-export';
const MARK_WITHIN = 200;

/** Only an earlier export is replaced, and nothing is written unless everything may be. */
async function writeAll(folder: string, files: readonly ExportedFile[], mark: string): Promise<void> {
  for (const { name } of files) {
    const path = join(folder, name);
    const existing = await readFile(path, 'latin1').catch(() => '');
    if (existing && !existing.slice(0, MARK_WITHIN).includes(mark))
      throw new CxlError(
        'EEXIST',
        'export.foreign-file',
        `${path} is no earlier export, so nothing was written. Move it, or name another folder.`,
      );
  }
  await mkdir(folder, { recursive: true }).catch((error: unknown) => {
    throw hostError(`cannot make the folder ${folder}`, error);
  });
  for (const { name, text } of files) await writeAtomically(join(folder, name), text);
}

export function addExport(program: Command): void {
  subcommand(
    program,
    'export',
    "write the mailbox commands' payloads as a C header, a JSON description and test vectors",
    'export',
    'export --print header',
  )
    .argument('[folder]', `where the files go (default: ${DEFAULT_FOLDER})`)
    .option('--print <file>', `print one file, and write none: ${KINDS.join(', ')}`, oneOf(KINDS))
    .action(async (given: string | undefined, _, command: Command) => {
      const options = command.optsWithGlobals<CommonOptions & { print?: ExportKind }>();
      if (options.print && given !== undefined) throw new UsageError('give a folder or --print, not both');
      if (given === '-' || given === '') throw new UsageError('name a folder, or use --print for standard output');
      const { exportedFiles, MARK } = await import('../../export/files.js');
      const files = exportedFiles(program.version() ?? '');
      const printed = files.find(({ kind }) => kind === options.print);
      if (printed) {
        const { name, text } = printed;
        process.stdout.write(options.json && !name.endsWith('.json') ? `${JSON.stringify({ name, text })}\n` : text);
        return;
      }
      const folder = given ?? DEFAULT_FOLDER;
      await writeAll(folder, files, MARK);
      const written = files.map(({ kind, name, holds }) => ({ kind, path: join(folder, name), holds }));
      print(options, { files: written }, () =>
        table(
          written.map(({ path, holds }) => [path, holds]),
          '',
        ),
      );
    });
}
