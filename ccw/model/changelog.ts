// Joins the entries that two items added at one place in a changelog. Any other conflict is left to an agent.

/** Longer than any underline of a heading. */
export const MARKER_SIZE = 251;

const isBlank = (line = ''): boolean => line.trim() === '';
const isUnderline = (line = ''): boolean => /^([-=~^])\1{2,}\s*$/.test(line);
const isHeading = (lines: string[], at: number): boolean =>
  /^(#+|=+) /.test(lines[at] ?? '') || (!isBlank(lines[at]) && isUnderline(lines[at + 1]));
const headingsOf = (lines: string[]): string[] => lines.filter((_, at) => isHeading(lines, at));
const startsWithHeading = (lines: string[]): boolean =>
  isHeading(
    lines,
    lines.findIndex((line) => !isBlank(line)),
  );

/** Undefined if the result would have a heading twice, or an entry under the other item's heading. */
function joinEntries(landed: string[], added: string[]): string[] | undefined {
  // Both may have opened the same section.
  let common = 0;
  const isFrame = (at: number): boolean => isBlank(landed[at]) || isUnderline(landed[at]) || isHeading(landed, at);
  while (common < landed.length && landed[common] === added[common] && isFrame(common)) common++;
  let [first, second] = [landed.slice(common), added.slice(common)];
  if (headingsOf(first).some((heading) => headingsOf(second).includes(heading))) return undefined;
  if (headingsOf(first).length > 0 && !startsWithHeading(second)) [first, second] = [second, first];
  if (headingsOf(first).length > 0 && !startsWithHeading(second)) return undefined;
  const continuesList = headingsOf(landed.slice(0, common)).length > 0 && /^\s*[-*+] /.test(second[0] ?? '');
  const kept = continuesList ? first.slice(0, first.findLastIndex((line) => !isBlank(line)) + 1) : first;
  return [...landed.slice(0, common), ...kept, ...second];
}

/** `merged` has conflicts in the style diff3, with markers of MARKER_SIZE. Undefined unless each is a pure addition. */
export function mergeEntries(merged: string): string | undefined {
  const result: string[][] = [];
  let hunk: string[][] | undefined;
  for (const line of merged.split(/(?<=\n)/)) {
    const marker = [...'<|=>'].find((mark) => line.startsWith(mark.repeat(MARKER_SIZE)));
    if (marker === '<') hunk = [[]];
    else if (!hunk) result.push([line]);
    else if (!marker) hunk.at(-1)?.push(line);
    else if (marker !== '>') hunk.push([]);
    else {
      const [landed = [], before, added = []] = hunk;
      const joined = before?.length === 0 && joinEntries(landed, added);
      if (!joined) return undefined;
      result.push(joined);
      hunk = undefined;
    }
  }
  return hunk ? undefined : result.flat().join('');
}
