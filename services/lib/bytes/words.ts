/**
 * A loop over single bytes takes four times as long as one over 32-bit words, and only a `DataView` reads words at any
 * offset. Making one costs more than copying a route, so each buffer keeps its own.
 */

/** A subclass adds its private fields to the buffer, where no comparison or listing of properties sees them. */
class Host {
  constructor(bytes: Uint8Array) {
    // biome-ignore lint/correctness/noConstructorReturn: this is what makes the buffer the subclass's `this`
    return bytes;
  }
}

export class Words extends Host {
  readonly #view: DataView;

  /** Unlike the buffer, the view throws a `RangeError` for a place outside it. */
  static of(bytes: Uint8Array): DataView {
    return #view in bytes ? bytes.#view : new Words(bytes).#view;
  }

  private constructor(bytes: Uint8Array) {
    super(bytes);
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }
}
