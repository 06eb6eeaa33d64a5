import { expect, test } from 'vitest';
import { openPage } from '../support/browser.ts';
import { eventually } from '../support/eventually.ts';
import { startHeliostat } from '../support/heliostat.ts';
import { startMonitor } from '../support/monitor.ts';
import { Program } from '../support/program.ts';
import { macRoute, prefixRoute, stationMac } from '../support/routes.ts';

const HOSTILE = '<img src=x onerror=alert(1)>';

test('the page signs in, searches, shows each timeline, keeps text as text, and says when it has nothing', async () => {
  const monitor = await startMonitor({ token: 'sesame' });
  const { page, complaints } = await openPage(monitor.url);
  const shows = (text: string) => page.locator('main').getByText(text).first().waitFor();
  const search = async (text: string) => {
    await page.getByLabel('Search').fill(text);
    await page.keyboard.press('Enter');
  };
  await page.getByLabel('Token').fill('sesame');
  await page.keyboard.press('Enter');
  await shows('No router is reporting');

  const reflector = await startHeliostat('standalone', { config: { bmp: [monitor.bmp] } });
  await reflector.logs('connected to a BMP collector');
  const [a, b] = await Promise.all(
    [HOSTILE, 'ap-library'].map((hostName, i) => reflector.connect({ hostName, identifier: `10.0.0.${i + 1}` })),
  );
  const at = (vtep: string, sequence: number) =>
    macRoute(1, { rd: `${vtep}:1`, nextHop: vtep, ip: '172.16.0.9', labels: [77], sequence });
  a.announce(at('10.0.0.1', 6), prefixRoute('198.51.100.0/24'));
  await b.gets(at('10.0.0.1', 6));
  b.announce(at('10.0.0.2', 7));
  await a.gets(at('10.0.0.2', 7));
  await a.close();
  await eventually(async () => (await monitor.ask('overview')).sessionDrops === 1);

  for (const text of ['0200.0000.0001', '172.16.0.9', '77']) {
    await search('nothing like it');
    await shows('Nothing found');
    await search(text);
    await shows('Where it was');
    expect(page.url()).toContain(`#/station?mac=${stationMac(1)}&vni=77`);
  }
  const lanes = page.getByRole('img', { name: 'Where it was' }).locator('a');
  expect(await lanes.allTextContents()).toEqual(['10.0.0.1', '10.0.0.2']);
  expect(await page.locator('.figure').allTextContents()).toEqual(['10.0.0.2', '1', expect.stringMatching(/s$/), '7']);
  await search('library');
  await shows(stationMac(1));

  await page.getByRole('link', { name: 'Sessions' }).click();
  await shows('the peer sent 6/2 administrative shutdown');
  await shows(HOSTILE);
  expect(await page.locator('main img').count()).toBe(0);
  await page.getByRole('link', { name: 'Prefixes' }).click();
  await shows('198.51.100.0/24');

  await page.getByLabel('From').fill('2020-01-01T00:00');
  await page.getByLabel('Until').fill('2020-01-02T00:00');
  await page.getByRole('button', { name: 'Show' }).click();
  await page.reload();
  await shows('No prefix was announced in this time range');

  const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
  const light = await background();
  await page.emulateMedia({ colorScheme: 'dark' });
  expect(await background()).not.toBe(light);

  await monitor.kill();
  await page.getByRole('link', { name: 'Overview' }).click();
  await shows('The monitor cannot be reached');
  expect(complaints).toEqual([]);
});

test('the demo prints the address of a page that shows its planted flap', async () => {
  const demo = new Program('npm', ['run', 'demo']).launch();
  const [url] = await eventually(() => demo.output.match(/http:\S+/) ?? false, 60_000);
  const { page } = await openPage(url);
  await page.getByRole('row', { name: /Flapping 02:00:5e:10:00:01/ }).waitFor({ timeout: 60_000 });
  expect(await page.getByRole('row').count()).toBe(2);
});
