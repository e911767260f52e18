// report.
import { reportHtml } from '../../report/html';
import { asCode, reportMarkdown } from '../../report/markdown';
import { queueReport } from '../../report/report';
import type { Call } from '../call';
import { print, printJson } from '../output';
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
