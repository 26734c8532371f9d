/** Longer words are never typos of a name, and comparing them would be slow. */
const LONGEST_WORD = 64;

/** The valid name that `word` is most likely a misspelling of, if any is close. */
export function nearestName(word: string, names: readonly string[]): string | undefined {
  if (word.length > LONGEST_WORD) return undefined;
  const typed = word.toLowerCase();
  let nearest: string | undefined;
  let least = Math.max(2, Math.floor(word.length / 3)) + 1;
  for (const name of names) {
    const distance = editDistance(typed, name.toLowerCase());
    if (distance < least) [nearest, least] = [name, distance];
  }
  return nearest ?? names.find((name) => typed.length >= 4 && name.toLowerCase().includes(typed));
}

/** A sentence for the end of an error: the nearest valid name, or else all of them. */
export function suggestName(word: string, names: readonly string[]): string {
  const nearest = nearestName(word, names);
  if (nearest !== undefined) return `Did you mean ${quote(nearest)}?`;
  return names.length === 0 ? "There are none." : `Expected one of: ${names.join(", ")}.`;
}

/** Someone's text, made safe and short enough to stand in a message or a log line. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 100 ? `${text.slice(0, 100)}…` : text);
}

function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let line = 1; line <= a.length; line++) {
    const row = [line];
    for (let column = 1; column <= b.length; column++) {
      const replace = (above[column - 1] ?? 0) + (a[line - 1] === b[column - 1] ? 0 : 1);
      row.push(Math.min(replace, (above[column] ?? 0) + 1, (row[column - 1] ?? 0) + 1));
    }
    above = row;
  }
  return above[b.length] ?? 0;
}
