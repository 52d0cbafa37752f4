// The page has its own gzip, WebAssembly and table of entities, under its own security policy.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { chromium } from 'playwright-core';
import { expect, it, onTestFinished } from 'vitest';
import { attached } from '../../intake/unwrap/carriers.js';
import { cxlCore } from '../../support/cli.js';
import { fromRoot, scratchFolder } from '../../support/helpers.js';

it('unwraps xz, tar, mail, gzip and entities in the page', async () => {
  const cwd = scratchFolder();
  expect(cxlCore('view --emulate single --output page.html', { cwd }).status).toBe(0);
  const browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium' });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(pathToFileURL(join(cwd, 'page.html')).href);
  const files = {
    'sos.tar.xz': readFileSync(fromRoot('test/intake/unwrap/made/sos.tar.xz')),
    'mail.eml': Buffer.from(attached(gzipSync('cxl_pci&nbsp;0000:a1:00.0&colon; Mailbox is too small &#40;128b)\n'))),
  };
  const dropped = Object.entries(files).map(([name, bytes]) => [name, [...bytes]]);
  await page.locator('h2').first().waitFor();
  await page.evaluate((all) => {
    const dataTransfer = new DataTransfer();
    for (const [name, bytes] of all) dataTransfer.items.add(new File([Uint8Array.from(bytes)], name));
    document.querySelector('h2').dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true }));
  }, dropped);
  await page.getByText('0000:a1:00.0 has a mailbox of 128 bytes').first().waitFor();
  expect(await page.locator('body').innerText()).toContain('0000:0f:00.0 has a DVSEC range enabled');
});
