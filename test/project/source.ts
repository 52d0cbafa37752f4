// The source, as syntax trees.
import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import ts from 'typescript';
import { fromRoot } from '../support/paths.js';

/** Every file under src/, by its path from there. */
export const sources = new Map(
  readdirSync(fromRoot('src'), { recursive: true, encoding: 'utf8' })
    .filter((file) => /\.tsx?$/.test(file))
    .sort()
    .map((file) => [
      file,
      ts.createSourceFile(file, readFileSync(fromRoot(`src/${file}`), 'utf8'), ts.ScriptTarget.Latest, true),
    ]),
);

const sourceAt = (path) =>
  ['.tsx', '.ts'].map((ending) => path.replace(/\.js$/, ending)).find((each) => sources.has(each)) ?? path;

/** What a file imports, types included: paths from src/, and the names of packages. */
export function importsOf(file) {
  return ts
    .preProcessFile(sources.get(file).text)
    .importedFiles.map(({ fileName }) =>
      fileName.startsWith('.') ? sourceAt(posix.join(posix.dirname(file), fileName)) : fileName,
    );
}

export function* nodesOf(node) {
  yield node;
  const children = [];
  node.forEachChild((child) => void children.push(child));
  for (const child of children) yield* nodesOf(child);
}
