// Backlog.md: a Markdown file for each task, with YAML front matter, and a config that names the statuses.
import { parseDocument } from 'yaml';
import type { JsonObject } from '../../model/decode';
import { asNames, asObject, asText, asTexts } from '../../model/loose';
import { facts, paragraphs, parentName, plain, singleLine, Words } from './entry';
import type { Backlog, Entry, ReadOptions, Skipped } from './entry';
import { frontMatterOf } from './recognise';

export interface TaskFile {
  file: string;
  text: string;
  /** It lies in `completed/`. */
  isFinished?: boolean;
}

/** Every scalar stays text, so the id 1.10 is not 1.1. Undefined if it is not YAML. */
function parseYaml(yaml: string): JsonObject | undefined {
  // Backlog.md has written titles with a colon, and names with an @, without quotes.
  const quoted = yaml.replace(
    /^([\w-]+: +|\s*- +)((?:@|\[@|[^\s"'[{|>].*: ).*)$/gm,
    (_line, key: string, value: string) => key + JSON.stringify(value),
  );
  for (const text of [yaml, quoted]) {
    const document = parseDocument(text, { schema: 'failsafe', uniqueKeys: false, logLevel: 'silent' });
    try {
      if (document.errors.length === 0) return asObject(document.toJS());
    } catch {
      // Too many aliases, or one that names nothing.
    }
  }
  return undefined;
}

/** `task-208` may mean `BACK-208`, and `task-07.1` means `task-7.01`. */
const numberOf = (id: string): string => id.replace(/^\D*/, '').replace(/\b0+(?=\d)/g, '');

export function readTaskFiles(files: TaskFile[], config: string | undefined, options: ReadOptions): Backlog {
  const statuses = asTexts(parseYaml(config ?? '')?.statuses);
  const words = new Words({ ...options, done: [...(options.done ?? []), ...statuses.slice(-1)] });
  const skipped: Skipped[] = [];
  const tasks = files.flatMap(({ file, text, isFinished }) => {
    const parts = frontMatterOf(text);
    const data = parts && parseYaml(parts.yaml);
    if (!data) skipped.push({ file, reason: parts ? 'its front matter is not valid YAML' : 'no front matter' });
    return data ? [{ file, data, isFinished, id: asText(data.id)?.trim(), body: parts.body }] : [];
  });
  const byNumber = new Map(tasks.toReversed().map((task) => [numberOf(task.id ?? ''), task]));
  const byId = new Map(tasks.toReversed().map((task) => [task.id?.toLowerCase(), task]));
  const find = (id: string): (typeof tasks)[number] | undefined =>
    byId.get(id.toLowerCase()) ??
    (numberOf(id) && !/^(draft|doc|decision)/i.test(id) ? byNumber.get(numberOf(id)) : undefined);
  const entries = tasks.map(({ file, data, isFinished, id, body }): Entry => {
    const status = asText(data.status) ?? '';
    const isListed = statuses.some((known) => plain(known) === plain(status));
    const parent = asText(data.parent_task_id);
    const about = facts([
      ['Type', asText(data.type)],
      ['Part of', parent && parentName(parent, asText(find(parent)?.data.title))],
      ['Milestone', asText(data.milestone)],
      ['References', asTexts(data.references).join(', ')],
    ]);
    return {
      file,
      key: id || undefined,
      title: singleLine(data.title),
      context: paragraphs(asText(data.description), body.replace(/^<!-- [A-Z_:]+:(BEGIN|END) -->\n?/gm, ''), about),
      state: isFinished ? 'closed' : isListed ? (words.knownState(status) ?? 'open') : words.state(status, { file }),
      priority: words.priority(data.priority, { file }),
      labels: asNames(data.labels),
      blockers: asNames(data.dependencies).map((other) => find(other)?.id ?? other),
    };
  });
  return { format: 'backlog-md', entries, skipped };
}
