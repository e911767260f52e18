import { oneLine, plural } from '../../model/text';
import type { Finding } from '../../admin/doctor/checkup';
import { runDoctor, type Diagnosis } from '../../admin/doctor/doctor';
import type { Call } from '../call';
import { openStore } from '../store';

const MOST_SHOWN = 100;

function findingLines({ kind, file, line, message, repair, hint }: Finding, repairLabel: string): string[] {
  const place = file ? `${file}${line ? `:${line}` : ''}: ` : '';
  const next = repair ? `${repairLabel}: ${repair}` : hint && `hint: ${hint}`;
  const lines = [`  ${oneLine(`[${kind.replaceAll('_', ' ')}] ${place}${message}`)}`];
  return next ? [...lines, `      ${oneLine(next)}`] : lines;
}

function section(title: string, findings: Finding[], repairLabel = '--fix will'): string[] {
  if (findings.length === 0) return [];
  const shown = findings.slice(0, MOST_SHOWN).flatMap((finding) => findingLines(finding, repairLabel));
  const rest = findings.length > MOST_SHOWN ? [`  and ${findings.length - MOST_SHOWN} more; --json lists all`] : [];
  return ['', title, ...shown, ...rest];
}

function verdict({ problems, fixed }: Diagnosis): string {
  if (problems.length === 0)
    return fixed.length > 0 ? `Fixed ${plural(fixed.length, 'problem')}.` : 'No problems found.';
  const fixable = problems.filter((problem) => problem.repair).length;
  return `${plural(problems.length, 'problem')}${fixable > 0 ? `; ccw doctor --fix backs up and repairs ${fixable}` : ''}.`;
}

function reportLines(diagnosis: Diagnosis): string[] {
  const { store, git, clients, backup, saved = [] } = diagnosis;
  return [
    `Store: ${store.path} (${plural(store.issues, 'issue')}, ${plural(store.queues, 'queue')})`,
    `git: ${git.version ?? 'not found'}`,
    ...Object.entries(clients).map(([name, program]) => `${name}: ${program ?? 'not found'}`),
    ...section('Fixed', diagnosis.fixed, 'repair'),
    ...section('Problems', diagnosis.problems),
    ...section('Notes', diagnosis.notes),
    '',
    ...(backup ? [`Backup: ${backup}`] : []),
    ...saved.map((ref) => `Saved: ${ref}`),
    verdict(diagnosis),
  ];
}

export async function doctor(call: Call): Promise<number> {
  const diagnosis = await runDoctor(openStore(), call.flag('fix'));
  call.answer(diagnosis, reportLines(diagnosis));
  return diagnosis.ok ? 0 : 1;
}
