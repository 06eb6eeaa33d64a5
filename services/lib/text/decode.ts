/**
 * The text of a file in UTF-8 or UTF-16, with or without a byte-order mark, with its line ends as `\n`. Bytes that
 * are neither become U+FFFD, so that the caller can say where they are.
 */
export function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  let encoding = 'utf-8';
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) encoding = 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) encoding = 'utf-16be';
  return new TextDecoder(encoding).decode(bytes).replace(/\r+\n?/g, '\n');
}
