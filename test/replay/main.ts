import { resolve } from 'node:path';
import { replayFile } from './replay.js';

const files = process.argv.slice(2);
if (files.length === 0) {
  console.error('usage: npm run replay -- FILE...');
  process.exit(2);
}

let [matched, total] = [0, 0];
for (const file of files) {
  try {
    const tally = await replayFile(resolve(process.env.INIT_CWD ?? '.', file));
    if (tally.firstDifference) {
      console.log(`${file}: ${tally.firstDifference}`);
      process.exitCode = 1;
    }
    console.log(`${file}: ${tally.matched}/${tally.total} steps match`);
    matched += tally.matched;
    total += tally.total;
  } catch (error) {
    console.error(`${file}: cannot be replayed: ${error.message}`);
    process.exitCode = 1;
  }
}
if (files.length > 1) console.log(`${matched}/${total} steps match`);
