// project check.
import { lastLines, plural } from '../../model/text';
import { checkProject } from '../../run/project-check';
import type { Call } from '../call';
import { interruptSignal } from '../interrupt';
import { note, print, printJson } from '../output';
import { openStore } from '../store';
import { table } from '../table';

export async function check(call: Call): Promise<number> {
  const given = (key: string): string[] | undefined =>
    call.has(key) ? call.texts(key).filter((command) => command.trim() !== '') : undefined;
  const result = await checkProject(
    openStore(),
    { setup: given('setup'), verify: given('verify') },
    { signal: interruptSignal(), onStep: note },
  );
  const commands = [...result.setup, ...result.verify];
  const rows = commands.map(({ command, passed, noticed }) => [
    passed ? 'passes' : 'FAILS',
    noticed === undefined ? '' : noticed ? 'notices' : 'does not notice',
    command,
  ]);
  if (call.wantsJson) printJson(result);
  else if (rows.length > 0)
    print([
      ...table(['As it is', 'Broken', 'Command'], rows, Infinity),
      ...commands.flatMap(({ output }) => lastLines(output)),
    ]);
  note(
    result.problem
      ? `error: ${result.problem}`
      : `The checks hold: they pass in a fresh worktree, and fail with ${plural(result.broken_files, 'source file')} broken.`,
  );
  return result.success ? 0 : 1;
}
