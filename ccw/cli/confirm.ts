import { createInterface } from 'node:readline/promises';
import { isatty } from 'node:tty';
import { CcwError } from '../model/errors';

/** Asks on a terminal. Elsewhere nobody could answer, so the refusal names the flag that says yes. */
export async function requireConsent(question: string, flag: string): Promise<void> {
  if (!isatty(0) || !isatty(2)) {
    throw new CcwError(`there is no terminal to ask on: ${question}`, { hint: `add ${flag} to go ahead` });
  }
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answer = await Promise.race([terminal.question(`${question} [y/N] `).catch(() => ''), closed]);
  terminal.close();
  if (!/^\s*y(es)?\s*$/i.test(answer)) throw new CcwError('cancelled; nothing was changed');
}
