// report, drop, pause, resume and release.
import { dependantsOf, dropItem } from '../../landing/drop';
import { oneLine, plural, some } from '../../model/text';
import { releaseItem, setPaused } from '../../run/pause';
import { requireConsent } from '../confirm';
import { interruptSignal } from '../interrupt';
import { callerOf } from './work';
import { reportHtml } from '../../report/html';
import { asCode, reportMarkdown } from '../../report/markdown';
import { queueReport } from '../../report/report';
import type { Call } from '../call';
import { note, print, printJson } from '../output';
import { fullReportLines } from '../report-text';
import { openStore } from '../store';

export async function report(call: Call): Promise<void> {
  const format = call.text('format') ?? (call.wantsJson ? 'json' : 'text');
  if (call.wantsJson && format !== 'json') throw call.misuse('give --json or --format, not both');
  const store = openStore();
  const made = queueReport(store, call.text('queue'));
  if (format === 'json') printJson(made);
  else if (format === 'html') print((await reportHtml(store, made)).trimEnd());
  else if (format === 'markdown') print(`# Report of ${asCode(made.queue_id)}\n\n${reportMarkdown(made)}`);
  else print(fullReportLines(made));
}

export async function drop(call: Call): Promise<void> {
  const store = openStore();
  const dependants = dependantsOf(store, call.item);
  const withItems = dependants.map((item) => item.item_id);
  if (dependants.length > 0 && !call.flag('yes')) {
    note(`These depend on ${call.id}, and go with it:`);
    for (const { item_id: id, title, status } of dependants) note(`  ${id}  ${oneLine(title, 100)} (${status})`);
    await requireConsent(`Drop ${call.id} and ${some(withItems)}?`, '--yes');
  }
  const onStep = (step: string): void => note(`checking the rest: ${step}`);
  const request = { reason: call.text('reason'), withItems, onStep, signal: interruptSignal() };
  const result = await dropItem(store, call.item, request);
  const how = result.how === 'reverted' ? 'got a revert' : 'is without that work';
  call.answer(result, [
    ...result.dropped.map(
      ({ item_id: id, issue_id: issue, ref }) =>
        `Dropped ${id}, and ${issue} is open again${ref ? `; its work is saved as ${ref}` : ''}`,
    ),
    `${result.branch} ${how}, and is now at ${result.commit.slice(0, 10)}`,
    `The next ccw auto plans it anew; if you do not want it at all: ccw issue delete ${result.dropped[0]?.issue_id}`,
  ]);
}

export async function pause(call: Call): Promise<void> {
  const result = await setPaused(openStore(), call.text('queue'), true);
  const { queue_ids: ids, running } = result;
  const rest =
    running.length > 0
      ? `${plural(running.length, 'running item')} will go on to the end (${some(running)}), and `
      : '';
  call.answer(result, `Paused ${some(ids)}: ${rest}nothing new starts until ccw issue resume`);
}

export async function resume(call: Call): Promise<void> {
  const result = await setPaused(openStore(), call.text('queue'), false);
  call.answer(result, `The run of ${some(result.queue_ids)} goes on`);
}

export async function release(call: Call): Promise<void> {
  const released = await releaseItem(openStore(), call.item, callerOf(call), call.text('reason'));
  const work = released.workspace ? `, with its work in ${released.workspace}` : '';
  call.answer(released, `${released.item_id} waits for the next worker${work}`);
}
