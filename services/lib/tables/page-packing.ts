/**
 * The packed form of a page of 32 rows. Each field has one *step*, and is cut into *runs* of rows in which it grows by that
 * step from row to row.
 *
 *     the size in words | for each field, two words | each run's value as it would be in the page's first row
 *
 * A field's first word has a bit for each row that begins a run. Its second has the step, and where its values begin.
 * Most fields have only one run. Its value then stands in the first word.
 */

export const PAGE_BITS = 5;
export const PAGE_ROWS: number = 1 << PAGE_BITS;
const LAST_PLACE = PAGE_ROWS - 1;
const OFFSET_BITS = 16;
const ONE_RUN = 0;
const OFFSET_MASK = (1 << OFFSET_BITS) - 1;

function countBits(word: number): number {
  const pairs = (word - ((word >>> 1) & 0x55555555)) | 0;
  const fours = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((fours + (fours >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

export function mostPackedWords(width: number): number {
  return 1 + (2 + PAGE_ROWS) * width;
}

/** `place` is the row's place in the page. */
export function readPacked(packed: Int32Array, start: number, place: number, field: number): number {
  const first = packed[start + 1 + 2 * field];
  const second = packed[start + 2 + 2 * field];
  const offset = second & OFFSET_MASK;
  const value = offset === ONE_RUN ? first : packed[start + offset + countBits(first << (LAST_PLACE - place))];
  return (value + (second >> OFFSET_BITS) * place) | 0;
}

export function unpackPage(packed: Int32Array, start: number, width: number, cells: Int32Array, at: number): void {
  for (let field = 0; field < width; field++) {
    const head = start + 1 + 2 * field;
    const step = packed[head + 1] >> OFFSET_BITS;
    const offset = packed[head + 1] & OFFSET_MASK;
    const runStarts = offset === ONE_RUN ? 0 : packed[head];
    let run = offset === ONE_RUN ? head : start + offset;
    for (let place = 0; place < PAGE_ROWS; place++) {
      run += (runStarts >>> place) & 1;
      cells[at + place * width + field] = packed[run] + step * place;
    }
  }
}

/** Writes from the start of `packed`, and returns the size. */
export function packPage(cells: Int32Array, at: number, width: number, packed: Int32Array): number {
  let size = 1 + 2 * width;
  for (let field = 0; field < width; field++) {
    const step = usualStep(cells, at + field, width);
    const offset = size - 1;
    let runStarts = 0;
    for (let place = 0; place < PAGE_ROWS; place++) {
      const value = (cells[at + place * width + field] - step * place) | 0;
      if (place > 0 && value === packed[size - 1]) continue;
      runStarts |= 1 << place;
      packed[size++] = value;
    }
    packed[1 + 2 * field] = runStarts === 1 ? packed[--size] : runStarts;
    packed[2 + 2 * field] = (step << OFFSET_BITS) | (runStarts === 1 ? ONE_RUN : offset);
  }
  packed[0] = size;
  return size;
}

/** The step that most rows take, if there is one, cut to its 16 bits. Any other only makes for more runs. */
function usualStep(cells: Int32Array, first: number, width: number): number {
  let leader = 0;
  let lead = 0;
  for (let at = first + LAST_PLACE * width; at > first; at -= width) {
    const step = (cells[at] - cells[at - width]) | 0;
    if (lead === 0) leader = step;
    lead += step === leader ? 1 : -1;
  }
  return (leader << OFFSET_BITS) >> OFFSET_BITS;
}
