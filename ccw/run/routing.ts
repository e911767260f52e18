// Which executor an item goes to: its own choice beats the run's default.
import { planOf } from '../items/constraints';
import type { Config } from '../model/config';
import type { Item } from '../model/records';
import { taskExecutor } from '../model/task';
import type { Database } from '../store/database';

/** A chat's own sub-agents, which ccw cannot start. */
export const isSubAgent = ({ executors }: Config, name: string): boolean =>
  name === 'agent' && !Object.hasOwn(executors, name);

/** A flag beats the config, and "none" is no reviewer. */
export function reviewerOf(config: Config, flag: string | undefined): string | undefined {
  const name = flag ?? config.reviewer;
  return name === 'none' && !Object.hasOwn(config.executors, name) ? undefined : name;
}

/** Where there is no chat, the executor that does the work also reviews it, in a conversation of its own. */
export function unattendedReviewer(config: Config, flag: string | undefined, executor: string): string | undefined {
  const name = reviewerOf(config, flag);
  return name && isSubAgent(config, name) ? executor : name;
}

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
