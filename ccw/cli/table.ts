// Aligned columns for people, right also for Chinese text and emoji.
import type StringWidth from 'string-width';
import { asProse } from '../model/loose';
import { oneLine } from '../model/text';
import { print } from './output';

type Cell = string | number | null | undefined;

export function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  return (require('string-width') as { default: typeof StringWidth }).default(text);
}

export function table(header: string[], rows: Cell[][], longestCell = 110): string[] {
  const cells = [header, ...rows].map((row) => row.map((cell) => oneLine(asProse(cell ?? '-'), longestCell)));
  const widths = header.map((_, column) => cells.reduce((most, row) => Math.max(most, widthOf(row[column] ?? '')), 0));
  const pad = (cell: string, column: number): string => cell + ' '.repeat((widths[column] ?? 0) - widthOf(cell));
  return cells.map((row) => row.map(pad).join('  ').trimEnd());
}

export function printTable(header: string[], rows: Cell[][], whenEmpty: string): void {
  print(rows.length > 0 ? table(header, rows) : whenEmpty);
}
