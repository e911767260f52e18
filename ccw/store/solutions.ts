// The candidate solutions of each issue, one file an issue.
import type { JsonObject } from '../model/decode';
import { notFound } from '../model/errors';
import { findById, requireValidId, staysInFolder } from '../model/ids';
import type { Issue, Solution } from '../model/records';
import { readSolution, solutionIdOf } from '../model/solution';
import type { Files } from './files';
import type { Table } from './jsonl';

export const SOLUTIONS_FOLDER = 'issues/solutions';

export class SolutionCollection {
  constructor(private readonly files: Files) {}

  /** A file whose name differs only in letter case is the same file, as it would be on macOS and Windows. */
  fileOf(issueId: string): string {
    if (!staysInFolder(issueId)) requireValidId(issueId, 'issue');
    const exact = `${SOLUTIONS_FOLDER}/${issueId}.jsonl`;
    if (this.files.bytes(exact)) return exact;
    this.namesByCase ??= new Map(this.files.list(SOLUTIONS_FOLDER).map((name) => [name.toLowerCase(), name]));
    const other = this.namesByCase.get(`${issueId.toLowerCase()}.jsonl`);
    return other ? `${SOLUTIONS_FOLDER}/${other}` : exact;
  }

  private namesByCase: Map<string, string> | undefined;

  table(issueId: string): Table {
    return this.files.table(this.fileOf(issueId), solutionIdOf);
  }

  /** As stored. Of equal ids the last counts: an agent that revised its plan appended it. */
  list(issueId: string): Solution[] {
    if (!staysInFolder(issueId)) return [];
    const byId = new Map<string | undefined, Solution>();
    for (const { row, raw } of this.table(issueId).records(false)) byId.set(row.id, readSolution(raw));
    return [...byId.values()];
  }

  /** With `is_bound` true for the bound one alone. */
  of(issue: Issue): Solution[] {
    const solutions = this.list(issue.id);
    const bound = pickBound(issue, solutions);
    return solutions.map((solution) => ({ ...solution, is_bound: solution === bound }));
  }

  bound(issue: Issue): Solution | undefined {
    const bound = pickBound(issue, this.list(issue.id));
    return bound && { ...bound, is_bound: true };
  }

  find(issueId: string, solutionId: string): Solution | undefined {
    return findById(this.list(issueId), solutionId, (solution) => solution.id);
  }

  require(issueId: string, solutionId: string): Solution {
    const solution = this.find(issueId, solutionId);
    if (solution) return solution;
    throw notFound(
      `solution ${solutionId} not found for ${issueId}`,
      `ccw issue solution ${issueId} --brief lists its solutions`,
    );
  }

  add(issueId: string, solution: object): void {
    this.table(issueId).append(solution);
  }

  /** `change` gets the stored record and returns the new one. */
  update(issueId: string, solutionId: string, change: (raw: JsonObject) => JsonObject): void {
    const table = this.table(issueId);
    const row = table.find(solutionId).at(-1);
    if (row?.value) table.replace(row, change(row.value));
  }
}

/** The binding is stored twice, and agents often wrote only one half. The issue's half wins. */
function pickBound(issue: Issue, solutions: Solution[]): Solution | undefined {
  const named = issue.bound_solution_id && findById(solutions, issue.bound_solution_id, (solution) => solution.id);
  return named || solutions.findLast((solution) => solution.is_bound);
}
