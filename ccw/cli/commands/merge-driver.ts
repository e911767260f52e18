// What git calls to merge a file of the store.
import { resolve } from 'node:path';
import { mergeStoreFile } from '../../admin/merge/driver';
import { oneLine } from '../../model/text';
import type { Call } from '../call';
import { note } from '../output';

export async function mergeFile(call: Call): Promise<number> {
  const file = (position: number): string => resolve(call.args[position] ?? '');
  const files = { base: file(0), ours: file(1), theirs: file(2) };
  const path = call.args[3] ?? '';
  const conflicts = await mergeStoreFile({ dir: process.cwd(), path, files });
  for (const conflict of conflicts) note(oneLine(`${path}: ${conflict}`));
  if (conflicts.length === 0) return 0;
  note('hint: keep one version between each pair of markers, or let ccw doctor --fix choose; then git add the file');
  return 1;
}
