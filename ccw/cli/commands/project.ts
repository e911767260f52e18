import type { JsonObject } from '../../model/decode';
import { usageError } from '../../model/errors';
import { asNames, asObject, asText } from '../../model/loose';
import { read } from '../../store/transaction';
import { contextText, projectContext } from '../../project/context';
import type { Commands } from '../../project/detect-commands';
import { acceptCommands, initProject } from '../../project/init';
import * as rules from '../../project/rules';
import type { Call } from '../call';
import { objectFrom, readInputFile, readOption } from '../input';
import { note, print, printJson } from '../output';
import { openStore } from '../store';

const commandLines = (commands: Partial<Commands>): string[] =>
  Object.entries(commands).map(([key, list]) => `  ${key}: ${JSON.stringify(list)}`);

export async function init(call: Call): Promise<void> {
  const input = readOption(call, 'data');
  const result = await initProject(openStore(), {
    reading: input && objectFrom(input),
    regenerate: call.flag('regenerate'),
    dryRun: call.flag('dry-run'),
    cwd: process.cwd(),
  });
  if (call.wantsJson) return printJson(result);
  const stack = Object.entries(asObject(result.overview.technology_stack)).flatMap(([kind, list]) =>
    asNames(list).length > 0 ? [`  ${kind}: ${asNames(list).join(', ')}`] : [],
  );
  const proposed = commandLines(result.proposed);
  print([
    ...(result.status === 'exists' ? ['.workflow/project-tech.json exists; --regenerate renews it'] : []),
    ...result.written.map((file) => `${result.dry_run ? 'Would write' : 'Wrote'} ${file}`),
    ...(result.backup ? [`The old file is kept as ${result.backup}`] : []),
    ...stack,
    ...(proposed.length > 0 ? ['Proposed for .workflow/ccw.json (ccw project accept saves them):', ...proposed] : []),
    ...result.notes,
  ]);
}

export async function accept(call: Call): Promise<void> {
  const reviewer = call.text('reviewer');
  if (reviewer !== undefined) {
    if (call.has('setup') || call.has('verify')) throw call.misuse('save the reviewer in a call of its own');
    await (await import('../../project/save-reviewer')).saveReviewer(openStore(), reviewer);
    return call.answer({ saved: { reviewer } }, `Saved in .workflow/ccw.json: the reviewer is ${reviewer}`);
  }
  const given = (key: string): string[] | undefined =>
    call.has(key) ? call.texts(key).filter((command) => command.trim() !== '') : undefined;
  const result = await acceptCommands(
    openStore(),
    { setup: given('setup'), verify: given('verify') },
    call.flag('force'),
    process.cwd(),
  );
  if (call.wantsJson) return printJson(result);
  const lines = commandLines(result.saved);
  if (lines.length > 0) print(['Saved in .workflow/ccw.json:', ...lines]);
  else note('Nothing new to save; --setup and --verify name commands of your own.');
  for (const line of result.notes) note(line);
}

/** The rule comes as words, or in --data or --file; a file holds either the JSON or the bare words. */
function ruleInput(call: Call): JsonObject {
  const input = readOption(call, 'data');
  const words = call.args.join(' ');
  if (input && words) throw call.misuse('the rule was given twice');
  if (!input && !words) throw call.needs('a rule');
  if (!input) return { rule: words === '-' ? readInputFile('-').text : words };
  return call.has('data') || /^\s*\{/.test(input.text) ? objectFrom(input) : { rule: input.text };
}

function ruleOf(input: JsonObject): string {
  const rule = input.rule ?? input.insight;
  if (typeof rule === 'string') return rule;
  throw usageError('the JSON has no "rule" text', `for example: --data '{"rule": "Use tabs"}'`);
}

const placeText = ({ type, category }: rules.FiledRule): string => `${type}s (${category})`;

export async function solidify(call: Call): Promise<void> {
  const input = ruleInput(call);
  const field = (name: string): string | undefined => call.text(name) ?? asText(input[name]);
  const draft = { rule: ruleOf(input), type: field('type'), category: field('category'), context: field('context') };
  const result = await rules.solidify(openStore(), draft);
  call.answer(result, `${result.status === 'added' ? 'Added to' : 'Already in'} ${placeText(result)}: ${result.rule}`);
}

export async function forget(call: Call): Promise<void> {
  const result = await rules.forget(openStore(), ruleOf(ruleInput(call)));
  call.answer(
    result,
    result.removed.map((filed) => `Removed from ${placeText(filed)}: ${filed.rule}`),
  );
}

export function context(call: Call): void {
  const parts = read(openStore(), projectContext);
  const text = contextText(parts);
  if (call.wantsJson) printJson({ text, verify: parts.verify });
  else print(text || 'No project context is recorded; /workflow:init or ccw project init writes it.');
}
