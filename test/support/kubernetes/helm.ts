/** Runs Helm on our chart, cut off from whatever cluster and plugins the developer has set up. */

import { execFile } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { parseAllDocuments } from 'yaml';
import { temporaryFile, temporaryFolder } from '../clean-up.ts';
import { type HelmVersion, helmBinary } from './helm-download.ts';

export const CHART = fileURLToPath(new URL('../../../helm/heliostat', import.meta.url));
export const VALUE_SETS = readdirSync(join(CHART, 'ci')).map((file) => file.replace('-values.yaml', ''));
export const RELEASE = ['rr', CHART, '--namespace', 'wifi'];

// biome-ignore lint/suspicious/noExplicitAny: a manifest is whatever the chart rendered
export type Manifest = Record<string, any>;

export interface RenderOptions {
  /** One of the chart's ci/*-values.yaml. */
  base?: string;
  version?: HelmVersion;
  args?: string[];
}

export async function helm(version: HelmVersion, args: readonly string[]): Promise<string> {
  const env = { HOME: temporaryFolder() };
  return (await promisify(execFile)(await helmBinary(version), args, { env, maxBuffer: 1 << 24 })).stdout;
}

export function valuesArguments(values: object = {}, base = 'minimal'): string[] {
  return ['-f', join(CHART, 'ci', `${base}-values.yaml`), '-f', temporaryFile('values.json', JSON.stringify(values))];
}

export class Rendered {
  readonly all: Manifest[];

  constructor(text: string) {
    const documents = parseAllDocuments(text, { version: '1.1' });
    for (const { errors } of documents) if (errors.length > 0) throw errors[0];
    this.all = documents.map((document) => document.toJS()).filter(Boolean);
  }

  ofKind(...kinds: string[]): Manifest[] {
    return this.all.filter(({ kind }) => kinds.includes(kind));
  }

  named(kind: string, name: string): Manifest {
    const found = this.ofKind(kind).find(({ metadata }) => metadata.name === name);
    if (!found) throw new Error(`the chart has no ${kind} called ${name}`);
    return found;
  }

  /** By what follows the release's own name. */
  get(kind: string, suffix = ''): Manifest {
    return this.named(kind, suffix ? `rr-heliostat-${suffix}` : 'rr-heliostat');
  }

  /** Every pod and pod template. */
  get pods(): Manifest[] {
    return [...this.ofKind('Deployment', 'StatefulSet').map(({ spec }) => spec.template), ...this.ofKind('Pod')];
  }
}

export async function render(values: object = {}, { base, version = 4, args = [] }: RenderOptions = {}) {
  return new Rendered(await helm(version, ['template', ...RELEASE, ...valuesArguments(values, base), ...args]));
}

export function selects(selector: Record<string, string>, { metadata }: Manifest): boolean {
  return Object.entries(selector).every(([label, value]) => metadata.labels[label] === value);
}
