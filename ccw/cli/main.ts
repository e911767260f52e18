import { CcwError, describeError, messageOf } from '../model/errors';
import type { Call } from './call';
import { note, print, printJsonLine } from './output';
import { parseCommandLine } from './parse';

declare const CCW_VERSION: string;

function report(error: unknown, call: Call | undefined): number {
  const known = error instanceof CcwError ? error : undefined;
  if (call?.spec.json === 'always') {
    const details = known?.details.length ? known.details : undefined;
    printJsonLine({ status: 'error', message: messageOf(error), details, hint: known?.hint });
  }
  note(describeError(error));
  if (!known) note(process.env.CCW_DEBUG ? String((error as Error).stack) : 'hint: CCW_DEBUG=1 shows where it failed');
  return known?.code === 'usage' ? 2 : 1;
}

function passOnIsolation(call: Call): void {
  const kind = call.text('isolation');
  // An unset shell variable must not mean a run without it.
  if (!kind) throw call.misuse('--isolation needs sandbox, image:NAME or none');
  process.env.CCW_ISOLATION = kind;
}

export async function main(argv: string[]): Promise<number | void> {
  let call: Call | undefined;
  try {
    if (argv[0] === '--version' || argv[0] === '-v' || argv[0] === '-V') return print(CCW_VERSION);
    if (argv[0] === 'completion' || argv[0] === '--get-yargs-completions') {
      return await (await import('./help')).runYargs(argv);
    }
    const parsed = parseCommandLine(argv);
    if (Array.isArray(parsed)) return await (await import('./help')).printHelp(parsed);
    call = parsed;
    call.checkPositionals();
    if (call.has('isolation')) passOnIsolation(call);
    const handler = await call.spec.load();
    return await handler(call);
  } catch (error) {
    return report(error, call);
  }
}
