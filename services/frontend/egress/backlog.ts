/** What we know of a route that waits to be sent. */
export const Waiting = {
  no: 0,
  /** The peer has never had it, so if it goes before it is sent the peer need not hear of it. */
  unsent: 1,
  /** The peer holds a version of it. */
  held: 2,
} as const;

const MAX_LISTED = 2048;
const ROUTES_PER_WORD = 16;

/**
 * The routes whose change one session has yet to be sent. Only the route is noted, and what to say of it is decided
 * when it is sent, so a newer change replaces an older one. A few are a list in order of arrival. Many are two bits
 * for each route in the table, so that a peer that stops reading costs next to nothing.
 */
export class Backlog {
  size = 0;
  #listed: Map<number, number> | undefined;
  #bits: Int32Array | undefined;
  #nextWord = 0;

  get(route: number): number {
    if (this.#bits) return ((this.#bits[route >>> 4] ?? 0) >>> (2 * route)) & 3;
    return this.#listed?.get(route) ?? Waiting.no;
  }

  set(route: number, waiting: number): void {
    this.size += Number(waiting !== Waiting.no) - Number(this.get(route) !== Waiting.no);
    if (this.#bits) {
      this.#setBits(this.#bits, route, waiting);
      return;
    }
    this.#listed ??= new Map();
    if (waiting === Waiting.no) this.#listed.delete(route);
    else this.#listed.set(route, waiting);
    if (this.size <= MAX_LISTED) return;
    for (const [listed, state] of this.#listed) this.#setBits(this.#bits ?? new Int32Array(0), listed, state);
    this.#listed = undefined;
  }

  /** Takes out about as many routes as make a good write. Each route's turn comes, however many others change. */
  drain(visit: (route: number, waiting: number) => void): void {
    const listed = this.#listed;
    if (listed) {
      this.#listed = undefined;
      this.size = 0;
      for (const [route, waiting] of listed) visit(route, waiting);
    } else if (this.#bits) {
      this.#drainBits(this.#bits, visit);
    }
  }

  #drainBits(bits: Int32Array, visit: (route: number, waiting: number) => void): void {
    for (const goal = Math.max(0, this.size - MAX_LISTED); this.size > goal; ) {
      const index = this.#nextWord;
      this.#nextWord = index + 1 < bits.length ? index + 1 : 0;
      let route = index * ROUTES_PER_WORD;
      for (let word = bits[index]; word !== 0; word >>>= 2, route++) {
        if ((word & 3) === Waiting.no) continue;
        this.size--;
        visit(route, word & 3);
      }
      bits[index] = 0;
    }
    if (this.size > 0) return;
    this.#bits = undefined;
    this.#nextWord = 0;
  }

  #setBits(current: Int32Array, route: number, waiting: number): void {
    const index = route >>> 4;
    const bits = index < current.length ? current : new Int32Array(index + (index >>> 1) + 1);
    if (bits !== current) bits.set(current);
    this.#bits = bits;
    bits[index] = (bits[index] & ~(3 << (2 * route))) | (waiting << (2 * route));
  }
}
