// What each check works with. A check always makes its repair on the database; only --fix lets the database be written,
// so the report and the repair cannot disagree.
import type { Database } from '../../store/database';
import { BACKUPS, shownName } from '../../store/files';

export interface Finding {
  kind:
    | 'conflict_markers'
    | 'bad_line'
    | 'bad_file'
    | 'duplicate_id'
    | 'dangling_link'
    | 'cycle'
    | 'index_drift'
    | 'stale_claim'
    | 'stray_worktree'
    | 'interrupted_write'
    | 'environment';
  message: string;
  file?: string;
  line?: number;
  /** What --fix does about it. */
  repair?: string;
  /** What a person can do, where --fix cannot. */
  hint?: string;
}

export class Checkup {
  readonly problems: Finding[] = [];
  /** Worth knowing, but nothing is wrong. */
  readonly notes: Finding[] = [];
  /** Issues that were given a new id, each with a solution that is no longer the old id's. */
  readonly renamedIssues: { from: string; to: string; solutionId: string }[] = [];

  constructor(
    readonly db: Database,
    readonly backupFolder: string,
  ) {}

  /** `file` is named from `.workflow`. */
  report(finding: Finding): void {
    this.problems.push({ ...finding, file: finding.file && shownName(finding.file) });
  }

  note(finding: Finding): void {
    this.notes.push({ ...finding, file: finding.file && shownName(finding.file) });
  }

  /** Keeps what is taken out of a file beside that file's backup, where it is easy to find. */
  setAside(name: string, pieces: Buffer[]): void {
    if (pieces.length === 0) return;
    const { files } = this.db;
    const kept = `${BACKUPS}/${this.backupFolder}/${name.replace(/^issues\//, '')}.set-aside`;
    const lines = pieces.flatMap((piece) => [piece, Buffer.from('\n')]);
    files.put(kept, Buffer.concat([files.bytes(kept) ?? Buffer.alloc(0), ...lines]));
  }
}
