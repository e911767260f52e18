// The dependencies that only meaning shows. Planners name them; where one is unsure, an agent compares the plans.
import { join } from 'node:path';
import { updateIssues } from '../backlog/issues';
import { CcwError } from '../model/errors';
import { findById, safeName } from '../model/ids';
import { asObjects, asText } from '../model/loose';
import { some } from '../model/text';
import { ensureLocalDir } from '../store/location';
import { read } from '../store/transaction';
import { jsonIn, type Links } from './plan-answer';
import type { Planning } from './plan-batch';
import { linkBrief } from './plan-brief';
import { isUnvouched } from './plan-others';
import { inPlannersFolder, Planner } from './planner';

type Link = [id: string, needed: string];

async function addLinks({ store }: Planning, links: Link[]): Promise<void> {
  for (const [id, needed] of links) {
    await updateIssues(store, [id], { addDependencies: [needed] }).catch((error: unknown) => {
      if (!(error instanceof CcwError)) throw error;
      store.warn(`${id} was not made to wait for ${needed}: ${error.message}`);
    });
  }
}

export async function storeLinks(planning: Planning, id: string, links: Links): Promise<void> {
  const { dependants, unsureOf } = read(planning.store, (db) => {
    const live = (ids: string[]): string[] =>
      ids.flatMap((other) => db.issues.findLive(other)?.id ?? []).filter((other) => other !== id);
    // A stranger's issue must not be able to hold up the others.
    const isHeard = !(planning.distrustsOutside && isUnvouched(db.issues.require(id)));
    return { dependants: isHeard ? live(links.neededBy) : [], unsureOf: isHeard ? live(links.unsureOf) : [] };
  });
  await addLinks(planning, [
    ...links.needs.map((needed): Link => [id, needed]),
    ...dependants.map((other): Link => [other, id]),
  ]);
  if (unsureOf.length > 0) planning.doubts.set(id, unsureOf);
}

/** Undefined if the agent gave no usable answer. */
async function compare(planning: Planning, ids: string[], cwd: string): Promise<Link[] | undefined> {
  const { store } = planning;
  const logFile = join(ensureLocalDir(store, 'logs', 'plans'), `${safeName(ids[0] ?? '')}.log`);
  const { outcome, finalText } = await new Planner(planning, cwd, logFile).ask(
    () => read(store, (db) => linkBrief(db, ids, cwd)),
    { CCW_ISSUE_IDS: ids.join(','), CCW_COMPARE: '1' },
  );
  const answer = asObjects(jsonIn(finalText).values).findLast((value) => Array.isArray(value.dependencies_added));
  if (outcome !== 'ok' || !answer) return undefined;
  return asObjects(answer.dependencies_added).flatMap((link): Link[] => {
    const [id, needed] = [link.item_id, link.on].map((name) => findById(ids, asText(name) ?? '', (own) => own));
    return id && needed && id !== needed ? [[id, needed]] : [];
  });
}

/** Call once the other issues have had their turn to be planned. If no agent can tell, the issue waits for them. */
export async function settleDoubts(planning: Planning, id: string): Promise<void> {
  const { store, pool, report, signal, doubts } = planning;
  const turn = {};
  await pool.take(turn);
  try {
    const isStopped = report.stopped !== undefined || signal.aborted || pool.isSpent;
    const others = read(store, (db) =>
      (db.issues.findLive(id) ? (doubts.get(id) ?? []) : []).filter((otherId) => {
        const other = db.issues.findLive(otherId);
        return other && (isStopped || other.bound_solution_id) && !(planning.distrustsOutside && isUnvouched(other));
      }),
    );
    if (others.length === 0) return;
    if (!isStopped) planning.onNotice(`Comparing the plans of ${[id, ...others].join(', ')}`);
    const links = isStopped
      ? undefined
      : await inPlannersFolder(planning, (cwd) => compare(planning, [id, ...others], cwd));
    if (!links) store.warn(`${id} may need ${some(others)} and the plans could not be compared, so it will wait`);
    await addLinks(planning, links ?? others.map((other): Link => [id, other]));
  } finally {
    doubts.delete(id);
    pool.give(turn);
  }
}
