import { HashIndex, type RowIndex } from './hash-index.ts';
import { LeanIndex } from './lean-index.ts';
import { PackedRows } from './packed-rows.ts';
import { Rows } from './rows.ts';

/** How a table lies in memory. It makes no difference to what the table does. */
export interface Layout {
  rows(width: number): Rows;
  index(hashOf: (row: number) => number): RowIndex;
}

export const FAST_LAYOUT: Layout = { rows: (width) => new Rows(width), index: () => new HashIndex() };

export function compactLayout(openPages: number): Layout {
  return { rows: (width) => new PackedRows(width, openPages), index: (hashOf) => new LeanIndex(hashOf) };
}
