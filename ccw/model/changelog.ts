// Conflicts in a changelog that need no judgement: two entries added at one place, or one taken out beside a new one.

/** Longer than any underline of a heading. */
export const MARKER_SIZE = 251;

const isBlank = (line = ''): boolean => line.trim() === '';
const isUnderline = (line = ''): boolean => /^([-=~^])\1{2,}\s*$/.test(line);
const isHeading = (lines: string[], at: number): boolean =>
  /^(#+|=+) /.test(lines[at] ?? '') || (!isBlank(lines[at]) && isUnderline(lines[at + 1]));
const isFrame = (lines: string[], at: number): boolean =>
  isBlank(lines[at]) || isUnderline(lines[at]) || isHeading(lines, at);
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
  while (common < landed.length && landed[common] === added[common] && isFrame(landed, common)) common++;
  let [first, second] = [landed.slice(common), added.slice(common)];
  if (headingsOf(first).some((heading) => headingsOf(second).includes(heading))) return undefined;
  if (headingsOf(first).length > 0 && !startsWithHeading(second)) [first, second] = [second, first];
  if (headingsOf(first).length > 0 && !startsWithHeading(second)) return undefined;
  const continuesList = headingsOf(landed.slice(0, common)).length > 0 && /^\s*[-*+] /.test(second[0] ?? '');
  const kept = continuesList ? first.slice(0, first.findLastIndex((line) => !isBlank(line)) + 1) : first;
  return [...landed.slice(0, common), ...kept, ...second];
}

/** Resolves one conflict, or gives undefined. */
export type EntryRule = (ours: string[], before: string[], theirs: string[]) => string[] | undefined;

const bothAdded: EntryRule = (landed, before, added) => (before.length === 0 ? joinEntries(landed, added) : undefined);

/** Where each line of `part` stands in `whole`. Undefined unless `whole` only adds lines to it. */
function placesIn(whole: string[], part: string[]): number[] | undefined {
  let last = -1;
  const places = part.map((line) => (last = whole.indexOf(line, last + 1)));
  return places.includes(-1) ? undefined : places;
}

function withoutRemoved(longer: string[], before: string[], shorter: string[]): string[] | undefined {
  const [old, kept] = [placesIn(longer, before), placesIn(before, shorter)];
  if (!old || !kept) return undefined;
  const removed = old.filter((_, at) => !kept.includes(at));
  // A new entry may stand under a heading that the removed one brought.
  const lastNew = longer.findLastIndex((line, at) => !old.includes(at) && !isBlank(line));
  const keepsFrame = removed.some((at) => at < lastNew && isHeading(longer, at));
  return longer.filter((_, at) => !removed.includes(at) || (keepsFrame && isFrame(longer, at)));
}

export const oneRemoved: EntryRule = (ours, before, theirs) =>
  withoutRemoved(ours, before, theirs) ?? withoutRemoved(theirs, before, ours);

/** `merged` has conflicts in the style diff3, with markers of MARKER_SIZE. Undefined unless the rule resolves each. */
export function mergeEntries(merged: string, rule = bothAdded): string | undefined {
  const result: string[][] = [];
  let hunk: string[][] | undefined;
  for (const line of merged.split(/(?<=\n)/)) {
    const marker = [...'<|=>'].find((mark) => line.startsWith(mark.repeat(MARKER_SIZE)));
    if (marker === '<') hunk = [[]];
    else if (!hunk) result.push([line]);
    else if (!marker) hunk.at(-1)?.push(line);
    else if (marker !== '>') hunk.push([]);
    else {
      const [ours = [], before, theirs = []] = hunk;
      const joined = before && rule(ours, before, theirs);
      if (!joined) return undefined;
      result.push(joined);
      hunk = undefined;
    }
  }
  return hunk ? undefined : result.flat().join('');
}
