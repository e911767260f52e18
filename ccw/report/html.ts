// The report as one HTML file with each item's diff. It has no script and loads nothing, so it can be sent to anyone.
import { readFileSync } from 'node:fs';
import { CcwError } from '../model/errors';
import { readPatch, type PatchFile } from '../model/patch';
import { duration, printable } from '../model/text';
import type { Store } from '../store/location';
import { fillTemplate, packagePath } from '../store/package-files';
import { itemChanges, type Change } from './changes';
import { effortOf, needsText, NOTE_LABELS, sizeText, totalsOf, type Note } from './notes';
import type { QueueReport, ReportItem } from './report';

const MOST_ITEM_BYTES = 256 * 1024;
const MOST_BYTES = 4 * 1024 * 1024;
const MOST_LINES_SHOWN_OPEN = 200;
const MARKS: Record<string, string> = { added: '+', removed: '-', kept: ' ' };

class Markup {
  constructor(readonly text: string) {}
}

type Content = Markup | string | number | false | undefined | Content[];

function render(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(render).join('');
  if (content === false || content === undefined) return '';
  return printable(String(content)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Every value is escaped, unless it is markup from here. */
const markup = (parts: TemplateStringsArray, ...values: Content[]): Markup =>
  new Markup(parts.map((part, at) => part + render(values[at])).join(''));

const listOf = (entries: Content[]): Content =>
  entries.length > 0 && markup`<ul>${entries.map((entry) => markup`<li>${entry}</li>`)}</ul>`;

function fileMarkup({ path, notes, lines, insertions, deletions }: PatchFile): Markup {
  const rows = lines.map(
    ({ kind, text, before, after }) =>
      markup`<span class="${kind}" data-line="${after ?? before}">${MARKS[kind]}${text}\n</span>`,
  );
  return markup`<details class="file"${lines.length <= MOST_LINES_SHOWN_OPEN && ' open'}><summary>${path} <small>${[
    ...notes,
    `+${insertions} -${deletions}`,
  ].join(', ')}</small></summary><pre>${rows}</pre></details>`;
}

function changeMarkup({ commit, previous, diff, truncated }: Change, at: number): Markup {
  const whole = `git diff ${previous.slice(0, 12)} ${commit.slice(0, 12)}`;
  return markup`${at > 0 && markup`<h3>Revision ${at}</h3>`}${readPatch(diff).map(fileMarkup)}${
    truncated && markup`<p>The rest is too long to show: <code>${whole}</code></p>`
  }`;
}

function noteMarkup({ kind, text, entries, output }: Note): Markup {
  const words = kind !== 'failed' && `It ${text}.`;
  return markup`<div class="note ${kind}"><b>${NOTE_LABELS[kind]}.</b> ${words}${listOf(entries)}${
    output && markup`<pre>${output}</pre>`
  }</div>`;
}

function itemMarkup(item: ReportItem, at: number, changes: Change[]): Markup {
  const facts = [item.issue_id, item.commit?.slice(0, 10) ?? item.status, item.diff && sizeText(item.diff)];
  const checks = item.checks.map(
    ({ command, passed, duration_ms: ms }) =>
      markup`${passed ? 'Passed' : 'Failed'}: <code>${command}</code> <small>${duration(ms)}</small>`,
  );
  const revisions = item.revisions.map(
    ({ message, summary }) => markup`Revision asked for: ${message}${summary && `\n${summary}`}`,
  );
  const followUps = item.follow_ups.map(({ issue_id: id, title }) => markup`Follow-up <code>${id}</code>: ${title}`);
  return markup`<section id="item-${at}"><h2><small>${item.item_id}</small> ${item.title}</h2>
<p class="facts">${[...facts, ...item.evidence, ...effortOf(item)].filter(Boolean).join(' · ')}</p>
${item.attention.map(noteMarkup)}${item.summary && markup`<blockquote>${item.summary}</blockquote>`}
${listOf([...revisions, ...checks, ...followUps])}${changes.map(changeMarkup)}</section>\n`;
}

function rowMarkup({ item_id: id, title, status, diff, attention }: ReportItem, at: number): Markup {
  const kinds = [...new Set(attention.map(({ kind }) => kind))];
  const chips = kinds.map((kind) => markup`<span class="chip ${kind}">${NOTE_LABELS[kind]}</span> `);
  return markup`<tr><td>${id}</td><td><a href="#item-${at}">${title}</a></td><td>${
    chips.length > 0 ? chips : markup`<span class="chip ${status}">${status}</span>`
  }</td><td>${diff && sizeText(diff)}</td></tr>\n`;
}

export async function reportHtml(store: Store, report: QueueReport): Promise<string> {
  const sections: Markup[] = [];
  let room = MOST_BYTES;
  for (const [at, item] of report.items.entries()) {
    const ref = { queue: report.queue_id, item: item.item_id };
    const mostBytes = Math.max(0, Math.min(room, MOST_ITEM_BYTES));
    const changes = await itemChanges(store, ref, mostBytes).catch((error: unknown) => {
      if (!(error instanceof CcwError)) throw error;
      if (item.commit) store.warn(`${item.item_id} is shown without its diff: ${error.message}`);
      return [];
    });
    for (const { diff } of changes) room -= diff.length;
    sections.push(itemMarkup(item, at, changes));
  }
  const dropped = report.dropped.map(({ item_id: id, title, reason }) => `${id} ${title}: ${reason}`);
  return fillTemplate('report.html', {
    style: readFileSync(packagePath('templates', 'report.css'), 'utf8'),
    queue_id: render(report.queue_id),
    totals: render(`${totalsOf(report).join(' · ')}. ${needsText(report)}.`),
    body: render([
      markup`<table>${report.items.map(rowMarkup)}</table>\n`,
      sections,
      dropped.length > 0 && markup`<section><h2>Dropped</h2>${listOf(dropped)}</section>`,
    ]),
  });
}
