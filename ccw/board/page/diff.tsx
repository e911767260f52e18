// The change that an item landed.
import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Change as LandedDiff } from '../../report/changes';
import { apiUrl, request } from './api';
import type { Loaded } from './live';
import { Problem } from './parts';

const LINE_LOOKS: Record<string, string> = { '+': 'added', '-': 'removed', '@': 'hunk' };
const MOST_LINES_SHOWN_OPEN = 1500;

/** The numbers are attributes, so that copying the text leaves them out. */
function numbered(lines: string[]): JSX.Element[] {
  let [before, after] = [0, 0];
  return lines.map((line, at) => {
    const hunk = /^@@ -(\d+)\S* \+(\d+)/.exec(line);
    if (hunk) [before, after] = [Number(hunk[1]), Number(hunk[2])];
    const numbers = {
      'data-before': /^[ -]/.test(line) ? before++ : '',
      'data-after': /^[ +]/.test(line) ? after++ : '',
    };
    return <span key={at} class={LINE_LOOKS[line.charAt(0)]} {...numbers}>{`${line}\n`}</span>;
  });
}

function FileDiff({ text, startsOpen }: { text: string; startsOpen: boolean }): JSX.Element {
  const [isOpen, setOpen] = useState(startsOpen);
  const [header = '', ...lines] = text.replace(/\n$/, '').split('\n');
  const firstHunk = lines.findIndex((line) => line.startsWith('@@'));
  const notes = lines
    .slice(0, firstHunk < 0 ? undefined : firstHunk)
    .filter((line) => !/^(index|---|\+\+\+) /.test(line));
  return (
    <details open={isOpen} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        {header.replace(/^.* "?b\/(.*?)"?$/, '$1')}{' '}
        <span class="muted">{notes.join(', ').replace(/ mode 100644/, '')}</span>
      </summary>
      {isOpen && firstHunk >= 0 && <pre>{numbered(lines.slice(firstHunk))}</pre>}
    </details>
  );
}

export function Diff({ queueId, itemId }: { queueId: string; itemId: string }): JSX.Element {
  const [{ data, error }, setLoaded] = useState<Loaded<LandedDiff>>({});
  useEffect(() => {
    request<LandedDiff>('GET', apiUrl(['queue', queueId, 'item', itemId, 'diff'])).then(
      (answer) => setLoaded({ data: answer }),
      (refusal: unknown) => setLoaded({ error: refusal }),
    );
  }, []);
  const files = data?.diff.split(/^(?=diff --git )/m).filter(Boolean) ?? [];
  let lines = 0;
  return (
    <div class="diff" role="region" aria-label={`Diff of ${itemId}`} tabIndex={0}>
      {error !== undefined && <Problem error={error} />}
      {data?.diff === '' && <p class="timeline-empty muted">It changed nothing.</p>}
      {files.map((text, at) => (
        <FileDiff key={at} text={text} startsOpen={(lines += text.split('\n').length) <= MOST_LINES_SHOWN_OPEN} />
      ))}
      {data?.truncated && (
        <p class="callout callout-warning">
          The rest is too long to show:{' '}
          <code>git diff {`${data.previous.slice(0, 12)} ${data.commit.slice(0, 12)}`}</code>
        </p>
      )}
    </div>
  );
}
