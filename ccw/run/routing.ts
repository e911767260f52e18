// Which executor an item goes to: its own choice beats the run's default.
import { planOf } from '../items/constraints';
import type { Item } from '../model/records';
import { taskExecutor } from '../model/task';
import type { Database } from '../store/database';

export function executorNameOf(db: Database, item: Item, fallback: string): string {
  const { routes, executors } = db.config;
  const issue = db.issues.find(item.issue_id);
  const routeOf = (tag: string): string | undefined =>
    Object.entries(routes).find(([routed]) => routed.toLowerCase() === tag.toLowerCase())?.[1];
  const wishes = [
    item.assigned_executor,
    issue?.assigned_executor,
    ...(planOf(db, item)?.tasks ?? []).map(taskExecutor),
    ...(issue?.tags ?? []).map(routeOf),
  ];
  // Upstream wrote "auto" and "agent" for "whoever runs the queue".
  const isChoice = (name: string | undefined): boolean =>
    Boolean(name) && (Object.hasOwn(executors, name ?? '') || !/^(auto|agent)$/i.test(name ?? ''));
  return wishes.find(isChoice) ?? fallback;
}
