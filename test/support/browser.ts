import { chromium, type Page } from 'playwright-core';
import { cleanUpLater } from './clean-up.ts';
import { findProgram } from './program.ts';

const OFFLINE = ['--disable-quic', '--disable-background-networking', '--disable-component-update', '--disable-sync'];

/** A page in Chromium. `complaints` gathers its script errors, and any request to another origin than the page's. */
export async function openPage(url: string): Promise<{ page: Page; complaints: string[] }> {
  const browser = await chromium.launch({ executablePath: findProgram('chromium'), args: OFFLINE });
  cleanUpLater(() => browser.close());
  const page = await browser.newPage();
  const complaints: string[] = [];
  page.on('pageerror', (error) => complaints.push(error.message));
  page.on('request', (request) => request.url().startsWith(new URL(url).origin) || complaints.push(request.url()));
  await page.goto(url);
  return { page, complaints };
}
