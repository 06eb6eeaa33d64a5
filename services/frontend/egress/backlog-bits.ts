import { NONE, Rows } from '../../lib/tables/rows.ts';

const ROUTES_PER_WORD = 16;
const WORDS_PER_PAGE = 16;
const PAGE_BITS = 8;

function wordOf(route: number): number {
  return (route >>> 4) & (WORDS_PER_PAGE - 1);
}

/** A long backlog: two bits for each route, in pages of 256 routes that exist only where one of them waits. */
export class BacklogBits {
  readonly #pages = new Rows(WORDS_PER_PAGE);
  #directory = new Int32Array(0);
  #nextPage = 0;

  get(route: number): number {
    const index = route >>> PAGE_BITS;
    if (index >= this.#directory.length) return 0;
    return (this.#pages.get(this.#directory[index], wordOf(route)) >>> (2 * route)) & 3;
  }

  set(route: number, waiting: number): void {
    const index = route >>> PAGE_BITS;
    if (index >= this.#directory.length) {
      const larger = new Int32Array(index + (index >>> 1) + 1);
      larger.set(this.#directory);
      this.#directory = larger;
    }
    this.#directory[index] ||= this.#pages.allocate();
    const page = this.#directory[index];
    const others = this.#pages.get(page, wordOf(route)) & ~(3 << (2 * route));
    this.#pages.set(page, wordOf(route), others | (waiting << (2 * route)));
  }

  /** Takes out the routes of the next page, going round, and returns how many there were. There must be a page. */
  drainPage(visit: (route: number, waiting: number) => void): number {
    const directory = this.#directory;
    let index = this.#nextPage;
    while (directory[index] === NONE) index = index + 1 < directory.length ? index + 1 : 0;
    this.#nextPage = index + 1 < directory.length ? index + 1 : 0;
    const page = directory[index];
    let count = 0;
    for (let i = 0; i < WORDS_PER_PAGE; i++) {
      let route = (index << PAGE_BITS) + i * ROUTES_PER_WORD;
      for (let word = this.#pages.get(page, i); word !== 0; word >>>= 2, route++) {
        if ((word & 3) === 0) continue;
        count++;
        visit(route, word & 3);
      }
    }
    directory[index] = NONE;
    this.#pages.release(page);
    return count;
  }
}
