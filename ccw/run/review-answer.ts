// Finds the verdict in what a reviewer said. Whatever is in doubt is no verdict, so it can never pass for approval.
import type { Verdict } from '../landing/review';
import { asArray, asNumber, asObject, asObjects, asProse, asText } from '../model/loose';
import type { ReviewFinding } from '../model/records';
import { jsonIn } from './plan-answer';

const MOST_FINDINGS = 20;
const LONGEST_PROBLEM = 2000;

function findingOf(given: unknown): ReviewFinding {
  const { file, line, problem } = typeof given === 'string' ? { problem: given } : asObject(given);
  const number = Math.trunc(asNumber(line) ?? parseInt(asText(line) ?? ''));
  return {
    file: (asText(file) ?? '').slice(0, 500).toWellFormed(),
    line: Number.isSafeInteger(number) && number > 0 ? number : 0,
    problem: asProse(problem).trim().slice(0, LONGEST_PROBLEM).toWellFormed(),
  };
}

/** Returns the verdict, or what is wrong with the answer. */
export function readVerdict(text: string): Verdict | string {
  const answers = asObjects(jsonIn(text).values).filter((value) => 'verdict' in value);
  const answer = answers.at(-1);
  if (!answer) return 'it holds no JSON object with a "verdict"';
  // Such as a quoted approval beside a verdict that was cut off, or an echo of the prompt.
  const mentions = text.match(/(?<!\\)"verdict"\s*:/g) ?? [];
  const words = new Set(
    answers.map(({ verdict }) => (typeof verdict === 'string' ? verdict.trim().toLowerCase() : '')),
  );
  if (words.size > 1 || mentions.length > answers.length) return 'it holds more than one verdict';
  const [verdict] = words;
  if (verdict !== 'approve' && verdict !== 'changes') return '"verdict" must be "approve" or "changes"';
  const findings = asArray(answer.findings)
    .map(findingOf)
    .filter(({ problem }) => problem !== '');
  if (verdict === 'changes' && findings.length === 0) return '"changes" needs a finding that names a "problem"';
  return { verdict, findings: findings.slice(0, MOST_FINDINGS) };
}
