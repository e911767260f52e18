// `ccw doctor`: looks the store over, and with `fix` backs it up and repairs it in one transaction.
import { endTagged } from '../../executors';
import { gitFacts } from '../../git/facts';
import { readConfig, type Config } from '../../model/config';
import { CcwError } from '../../model/errors';
import { randomId } from '../../model/ids';
import { now } from '../../model/records';
import type { Database } from '../../store/database';
import { CONFIG_FILE } from '../../store/config';
import { BACKUPS, shownName } from '../../store/files';
import { pendingJournal } from '../../store/journal';
import { storePath, type Store } from '../../store/location';
import { read, transact } from '../../store/transaction';
import { isStale } from '../../items/activity';
import { allItems, idsOf } from '../../items/locate';
import { itemTag } from '../../items/names';
import { isolationProblems } from '../../workspace/agent';
import { cleanWorktrees } from '../../workspace/worktree-clean';
import { Checkup, type Finding } from './checkup';
import { checkDocuments } from './documents';
import { checkIndex } from './index-drift';
import { checkLinks } from './links';
import { checkWorktrees, findClients, gitNotes, isStray } from './surroundings';
import { checkTables } from './tables';

export interface Diagnosis {
  /** True if no problem is left. */
  ok: boolean;
  store: { root: string; path: string; issues: number; queues: number };
  git: { version: string | null; repository: boolean };
  clients: Record<string, string | null>;
  problems: Finding[];
  fixed: Finding[];
  notes: Finding[];
  backup?: string;
  /** Refs that hold the work of removed worktrees. */
  saved?: string[];
}

/** With a config that cannot be used, the other checks go on with the defaults. */
function checkConfig(checkup: Checkup): Config {
  try {
    return readConfig(checkup.db.files.document(CONFIG_FILE), process.env);
  } catch (error) {
    if (!(error instanceof CcwError)) throw error;
    const message = [error.message, ...error.details].join('; ');
    if (error.code !== 'damaged') checkup.report({ kind: 'bad_file', message, hint: error.hint });
    return readConfig(undefined, {});
  }
}

function examine(db: Database, backupFolder: string): Checkup {
  const checkup = new Checkup(db, backupFolder);
  checkTables(checkup);
  checkDocuments(checkup);
  db.config = checkConfig(checkup);
  checkIndex(checkup);
  checkLinks(checkup);
  // Whatever the readers warned of is a finding by now.
  db.warnings.length = 0;
  return checkup;
}

function repair(db: Database, backupFolder: string): Checkup {
  const checkup = examine(db, backupFolder);
  const changed = db.changes().filter(({ name }) => !name.startsWith(BACKUPS) && db.files.original(name));
  for (const { name } of changed) db.backUp(name, backupFolder);
  const repairs = checkup.problems.filter((problem) => problem.repair).length;
  if (repairs > 0) db.record({ type: 'store_repaired', repairs });
  return checkup;
}

/** The agents of a run that was killed may still be editing the worktrees that are about to be handed out again. */
async function endOrphanedAgents(store: Store): Promise<void> {
  const orphans = read(store, (db) =>
    db.queues
      .open()
      .flatMap(allItems)
      .filter((found) => found.item.claim?.runner && isStale(db, found)),
  );
  await Promise.all(orphans.map((found) => endTagged(itemTag(store, idsOf(found)), { prefix: true })));
}

export async function runDoctor(given: Store, fix: boolean): Promise<Diagnosis> {
  const quiet = { ...given, warn: (): void => {} };
  const folder = `doctor-${now().replace(/\D/g, '').slice(0, 14)}-${randomId(4)}`;
  if (fix) await endOrphanedAgents(quiet);
  const checkup = fix ? await transact(given, (db) => repair(db, folder)) : read(given, (db) => examine(db, folder));
  const { config, issues, queues } = checkup.db;
  const git = await gitFacts(given.checkout);
  const clients = findClients(given, config);
  const worktrees = git.isRepository ? await checkWorktrees(quiet, config) : { problems: [], notes: [] };
  const notes = [...checkup.notes, ...worktrees.notes, ...gitNotes(git)];
  if (!clients[config.executor]) {
    const message = `the default executor, ${config.executor}, is not installed`;
    notes.push({ kind: 'environment', message, hint: `install it, or set "executor" in ${shownName(CONFIG_FILE)}` });
  }
  for (const problem of git.isRepository ? await isolationProblems({ ...quiet, config }, []) : [])
    notes.push({ kind: 'environment', message: `isolation cannot be had: ${problem}` });
  if (pendingJournal(given)) {
    const message = 'a write is recorded but not finished; ccw already shows its result';
    const hint = 'the next write finishes it, and so does ccw doctor --fix';
    notes.push({ kind: 'interrupted_write', message, hint });
  }
  const cleaned = fix && worktrees.problems.length > 0 ? await cleanWorktrees(given, isStray) : undefined;
  const found = [...checkup.problems, ...worktrees.problems];
  const fixed = fix ? found.filter((problem) => problem.repair) : [];
  const problems = fix ? found.filter((problem) => !problem.repair) : found;
  const backup = `${BACKUPS}/${folder}`;
  return {
    ok: problems.length === 0,
    store: {
      root: given.root,
      path: storePath(given, 'issues'),
      issues: [...issues.live()].length,
      queues: queues.ids().length,
    },
    git: { version: git.version ?? null, repository: git.isRepository },
    clients,
    problems,
    fixed,
    notes,
    backup: fix && checkup.db.files.list(backup).length > 0 ? storePath(given, backup) : undefined,
    saved: cleaned?.saved,
  };
}
