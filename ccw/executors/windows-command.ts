// How a program is started on Windows, and how its command line is written there.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

// The last line of npm's shim for a script with Node's #! line, or for a program.
const NPM_SHIM = /(?:& ("%_prog%") +|^)"%dp0%\\([^"%]+)" +%\*\s*$/m;

/**
 * npm installs a program as a .cmd shim. That runs in cmd.exe, which takes at most 8,191 characters and no line break,
 * and reads `%` and `&` itself. So what the shim would start is started directly. Any other file is given as it is.
 */
export function behindShim(file: string): [program: string, ...args: string[]] {
  const text = /\.cmd$/i.test(file) ? readFileSync(file, 'utf8') : '';
  const [, interpreter, path] = NPM_SHIM.exec(text) ?? [];
  const target = path && join(dirname(file), path);
  const setsVariables = /^@SET /m.test(text);
  if (!target || !existsSync(target) || setsVariables) return [file];
  if (!interpreter) return [target];
  if (!text.includes('SET "_prog=node"')) return [file];
  const beside = join(dirname(file), 'node.exe');
  return [existsSync(beside) ? beside : process.execPath, target];
}

/** In double quotes where it needs them, as cmd.exe and a program's own parser read them. */
export function windowsWord(word: string): string {
  if (/^[\p{L}\p{N}_@+:./\\~-]+$/u.test(word)) return word;
  return `"${word.replace(/(\\+)(?="|$)/g, '$1$1').replaceAll('"', '""')}"`;
}
