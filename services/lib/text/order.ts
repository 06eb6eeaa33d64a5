/** Orders text with numbers in it, such as addresses and targets, as people do. */
export const naturally: (a: string, b: string) => number = new Intl.Collator('en', { numeric: true }).compare;
