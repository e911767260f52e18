// Live issues and the history. A completed issue moves from the one file to the other.
import type { JsonObject } from '../model/decode';
import { notFound } from '../model/errors';
import { issueIdOf, readIssue } from '../model/issue';
import { asArray } from '../model/loose';
import { now, type Feedback, type Issue } from '../model/records';
import { oneLine } from '../model/text';
import { shownName, type Files } from './files';
import { OTHER_LINE, type Row, type Table } from './jsonl';

export const ISSUES_FILE = 'issues/issues.jsonl';
export const HISTORY_FILE = 'issues/issue-history.jsonl';

interface Place {
  table: Table;
  row: Row;
  raw: JsonObject;
  inHistory: boolean;
}

export class IssueCollection {
  constructor(
    private readonly files: Files,
    private readonly warn: (message: string) => void,
  ) {}

  get liveTable(): Table {
    return this.files.table(ISSUES_FILE, issueIdOf);
  }

  get historyTable(): Table {
    return this.files.table(HISTORY_FILE, (raw) => issueIdOf(raw) ?? OTHER_LINE);
  }

  /** One at a time, so that a bounded listing of a large store holds little. Of equal ids the first counts. */
  *live(): Generator<Issue> {
    const seen = new Set<string | undefined>();
    for (const { row, raw } of this.liveTable.records(false)) {
      if (seen.has(row.id))
        this.warn(`${shownName(ISSUES_FILE)}:${row.line}: ${row.id} is there twice; run ccw doctor`);
      else yield readIssue(raw);
      seen.add(row.id);
    }
  }

  /** Oldest first; an id may repeat. */
  *history(): Generator<Issue> {
    for (const { raw } of this.historyTable.records(false)) yield readIssue(raw, true);
  }

  findLive(id: string): Issue | undefined {
    const raw = this.liveTable.find(id)[0]?.value;
    return raw && readIssue(raw);
  }

  /** The live issue, or else its latest record in the history. */
  find(id: string): Issue | undefined {
    const place = this.place(id);
    return place && readIssue(place.raw, place.inHistory);
  }

  require(id: string): Issue {
    const { raw, inHistory } = this.requirePlace(id);
    return readIssue(raw, inHistory);
  }

  /** An issue that is named twice is given once. */
  requireEach(ids: string[]): Issue[] {
    return [...new Map(ids.map((id) => this.require(id)).map((issue) => [issue.id, issue])).values()];
  }

  add(issue: object): void {
    this.liveTable.append(issue);
  }

  /** Sets the given keys (undefined removes one), and moves the record if its status calls for that. */
  update(id: string, patch: Partial<Issue>): Issue {
    const { table, row, raw, inHistory } = this.requirePlace(id);
    const changed: JsonObject = { ...raw, ...patch, updated_at: now() };
    // A context that another tool stored as an object has no other copy.
    if ('context' in patch && typeof raw.context === 'object' && raw.context) changed.previous_context = raw.context;
    table.replace(row, changed);
    const belongsInHistory = patch.status ? patch.status === 'completed' : inHistory;
    if (belongsInHistory !== inHistory) {
      (belongsInHistory ? this.historyTable : this.liveTable).append(table.textOf(row));
      table.remove(row);
    }
    return readIssue(row.value ?? changed, belongsInHistory);
  }

  /** Earlier entries stay in whatever shape they were written. */
  addFeedback(id: string, entry: Omit<Feedback, 'created_at'>): void {
    const earlier = asArray(this.requirePlace(id).raw.feedback) as Feedback[];
    this.update(id, { feedback: [...earlier, { ...entry, created_at: now() }] });
  }

  /** Takes the id's lines out of one file and returns them. */
  takeOut(id: string, from: 'live' | 'history'): string[] {
    const table = from === 'live' ? this.liveTable : this.historyTable;
    return table.find(id).map((row) => {
      const text = table.exactTextOf(row);
      table.remove(row);
      return text;
    });
  }

  private place(id: string): Place | undefined {
    const live = this.liveTable.find(id)[0];
    const row = live ?? this.historyTable.find(id).at(-1);
    return row?.value && { table: live ? this.liveTable : this.historyTable, row, raw: row.value, inHistory: !live };
  }

  private requirePlace(id: string): Place {
    const place = this.place(id);
    if (place) return place;
    throw notFound(`issue ${oneLine(id, 130)} not found`, 'ccw issue list --limit 50');
  }
}
