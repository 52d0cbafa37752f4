// Scans a range of the media, and reads what was found.

import { describeSpan, partsOutside, type Span } from '../../../fabric/spans.js';
import { commands as c } from '../../../mbox/catalogue.js';
import type { MediaError } from '../../../mbox/commands/poison.js';
import { describeReturnCode, ReturnCode } from '../../../mbox/return-codes.js';
import type { ValueOf } from '../../../wire/layout.js';
import type { Probe } from '../../probe.js';
import { expect, Skip } from '../../verdict.js';
import { type Call, call, whileRunning } from '../answers.js';
import { readPages } from './poison-list.js';

const MOST_RESTARTS = 1024;

export const quietScan = ({ dpa, length }: Span): Call => call(c.scanMedia, { dpa, length, flags: ['no-event-log'] });

export const loggedScan = ({ dpa, length }: Span): Call => call(c.scanMedia, { dpa, length, flags: [] });

async function resultsOf(probe: Probe): Promise<ValueOf<typeof c.getScanMediaResults.output>> {
  const reply = await probe.ask(c.getScanMediaResults);
  expect(
    reply.returnCode !== ReturnCode.Busy,
    'the results, since the scan has ended',
    describeReturnCode(reply.returnCode),
  );
  return c.getScanMediaResults.output.decode(await probe.payloadOf(c.getScanMediaResults, reply));
}

/** Goes on wherever the device stops early. */
export async function scan(probe: Probe, range: Span, request = quietScan): Promise<MediaError[]> {
  const found: MediaError[] = [];
  let left = range;
  for (let restarts = 0; restarts < MOST_RESTARTS; restarts++) {
    await whileRunning(probe, request(left));
    let restart: Span | undefined;
    const { records } = await readPages(left, async () => {
      const page = await resultsOf(probe);
      if (page.flags.includes('stopped-early')) restart = { dpa: page.restartDpa, length: page.restartLength };
      return page;
    });
    for (const record of records) found.push(record);
    if (!restart) return found;
    const isWhatIsLeft =
      restart.length > 0n && restart.length < left.length && partsOutside([restart], [left]).length === 0;
    expect(isWhatIsLeft, `a restart within ${describeSpan(left)}, and past its start`, describeSpan(restart));
    left = restart;
  }
  throw new Skip(`the scan stopped early ${MOST_RESTARTS} times`);
}
