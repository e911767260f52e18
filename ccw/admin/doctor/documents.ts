// The JSON files: conflict markers, and files that do not parse.
import { decodeText, type JsonObject } from '../../model/decode';
import { CcwError } from '../../model/errors';
import { readQueue } from '../../model/queue';
import type { Item, Queue } from '../../model/records';
import { CONFIG_FILE } from '../../store/config';
import { hasMarkers, splitSides } from '../../store/markers';
import { INDEX_FILE } from '../../store/queues';
import { GUIDELINES_FILE } from '../../project/guidelines';
import { TECH_FILE } from '../../project/context';
import { adoptItems, workOf } from '../../backlog/queue-edit';
import { mergeObjects } from '../merge/values';
import type { Checkup } from './checkup';
import { parseLeniently } from './salvage';

const PROGRESS: Item['status'][] = ['blocked', 'ready', 'pending', 'executing', 'failed', 'completed'];
const rendered = (value: object): Buffer => Buffer.from(JSON.stringify(value, null, 2));

/** Keys and list entries of both sides; where a plain value differs, ours. */
function united(ours: JsonObject, theirs: JsonObject): JsonObject {
  return mergeObjects(
    { base: undefined, ours, theirs },
    // The words of a command make sense only together.
    { hasParts: (key) => !/^(command|args)$/.test(key), onConflict: (_key, sides) => sides.ours ?? sides.theirs },
  );
}

/** Of an item that both sides have, the version that got further counts. */
function uniteItems(queue: Queue, theirs: Queue): void {
  const theirItems = new Map(theirs.solutions.map((item) => [workOf(item), item]));
  for (const item of queue.solutions) {
    const other = theirItems.get(workOf(item));
    if (!other || PROGRESS.indexOf(other.status) <= PROGRESS.indexOf(item.status)) continue;
    const { item_id, depends_on, dependency_reasons, execution_order, execution_group } = item;
    for (const key of Object.keys(item)) delete item[key as keyof Item];
    Object.assign(item, other, { item_id, depends_on, dependency_reasons, execution_order, execution_group });
  }
  adoptItems(queue, theirs);
  queue.issue_ids = [...new Set([...queue.issue_ids, ...theirs.issue_ids])];
}

/** Returns their side of a queue, which is merged once every file can be read. */
function resolveMarkers(checkup: Checkup, name: string, isQueue: boolean): JsonObject | undefined {
  const { files } = checkup.db;
  const text = decodeText(files.bytes(name) ?? Buffer.alloc(0));
  if (!hasMarkers(Buffer.from(text))) return undefined;
  const sides = splitSides(text);
  const [ours, theirs] = [parseLeniently(sides.ours), parseLeniently(sides.theirs)];
  const isWhole = isQueue || !ours || !theirs;
  files.put(name, isWhole ? Buffer.from(ours ? sides.ours : sides.theirs) : rendered(united(ours, theirs)));
  checkup.setAside(name, [Buffer.from(sides.ours), Buffer.from(sides.theirs)]);
  const repair = isQueue ? 'keep the items of both sides, each as far as it got' : 'keep the entries of both sides';
  checkup.report({ kind: 'conflict_markers', file: name, message: 'git conflict markers', repair });
  return isQueue && ours ? theirs : undefined;
}

function checkSyntax(checkup: Checkup, name: string, canDoWithout: boolean, load: () => unknown): void {
  const { files } = checkup.db;
  try {
    load();
  } catch (error) {
    if (!(error instanceof CcwError)) throw error;
    const bytes = files.bytes(name) as Buffer;
    const salvaged = parseLeniently(decodeText(bytes));
    const finding = { kind: 'bad_file', file: name, message: error.message.replace(`.workflow/${name} `, '') } as const;
    if (!salvaged && !canDoWithout) return checkup.report({ ...finding, hint: 'correct it, or restore it from git' });
    files.put(name, salvaged && rendered(salvaged));
    checkup.report({ ...finding, repair: salvaged ? 'write it as plain JSON' : 'move it to the backup' });
  }
}

export function checkDocuments(checkup: Checkup): void {
  const { files, queues } = checkup.db;
  for (const name of [CONFIG_FILE, GUIDELINES_FILE, TECH_FILE, INDEX_FILE]) {
    resolveMarkers(checkup, name, false);
    checkSyntax(checkup, name, name === INDEX_FILE, () => files.document(name));
  }
  const theirSides = queues.ids().map((id) => {
    const name = queues.fileOf(id);
    const theirs = resolveMarkers(checkup, name, true);
    checkSyntax(checkup, name, true, () => queues.stored(id));
    return { id, theirs };
  });
  for (const { id, theirs } of theirSides) {
    const ours = theirs && queues.stored(id);
    if (!ours) continue;
    uniteItems(ours.queue, readQueue(() => theirs, id).queue);
    ours.spellsOutLinks = true;
    queues.save(ours.queue);
  }
}
