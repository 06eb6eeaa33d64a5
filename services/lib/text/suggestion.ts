/** The known word that a misspelt one was most likely meant to be, if any is close. */
export function closestWord(written: string, known: readonly string[]): string | undefined {
  const fold = (word: string): string => word.toLowerCase().replace(/[-_]/g, '');
  const folded = fold(written);
  const ranked = known
    .map((word) => ({ word, edits: editDistance(folded, fold(word)) }))
    .sort((a, b) => a.edits - b.edits);
  const near = ranked.find(({ edits }) => edits <= Math.min(3, Math.max(1, folded.length / 4)));
  // A key written without its unit or its last word is far by edits, and still plain to see.
  return (near ?? ranked.find(({ word }) => folded.length >= 4 && fold(word).startsWith(folded)))?.word;
}

/** Insertions, deletions, replacements and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, column) => column)];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(rows[i - 1][j] + 1, row[j - 1] + 1, rows[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]) {
        row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1);
      }
    }
    rows.push(row);
  }
  return rows[a.length][b.length];
}
