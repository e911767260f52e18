// Aligned columns for people, right also for Chinese text and emoji.
import stringWidth from 'string-width';
import { oneLine } from '../model/text';

type Cell = string | number | null | undefined;

const widthOf = (text: string): number => (/^[ -~]*$/.test(text) ? text.length : stringWidth(text));

export function table(header: string[], rows: Cell[][]): string[] {
  const cells = [header, ...rows].map((row) => row.map((cell) => oneLine(String(cell ?? '-'), 110)));
  const widths = header.map((_, column) => cells.reduce((most, row) => Math.max(most, widthOf(row[column] ?? '')), 0));
  const pad = (cell: string, column: number): string => cell + ' '.repeat((widths[column] ?? 0) - widthOf(cell));
  return cells.map((row) => row.map(pad).join('  ').trimEnd());
}
