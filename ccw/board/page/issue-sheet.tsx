// One issue in full: its context, its solutions side by side, and the feedback that it has had.
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { parseFailure } from '../../model/failure';
import { asProse } from '../../model/loose';
import type { Feedback } from '../../model/records';
import type { IssueDetail } from '../issue-views';
import { attempt, change, notify } from './actions';
import { apiUrl, request } from './api';
import { Dialog, FormDialog, type Closable } from './dialog';
import { capitalised, moment } from './format';
import { IssueForm } from './issue-form';
import { useLive } from './live';
import { Contained, Priority, Problem, Status } from './parts';
import { go, linkTo } from './route';
import { SolutionCard } from './solution';

const close = (): void => go({ issue: '' });

function Prose({ title, text }: { title: string; text: unknown }): JSX.Element | null {
  if (!asProse(text)) return null;
  return (
    <section>
      <h3>{title}</h3>
      <p class="prose">{asProse(text)}</p>
    </section>
  );
}

function FeedbackEntry({ entry }: { entry: Feedback }): JSX.Element {
  const { message, stack_trace: output } = parseFailure(entry.content);
  return (
    <li class="feedback">
      <p class="row">
        <span class={entry.type === 'clarification' ? 'chip' : 'chip chip-bad'}>{capitalised(entry.type)}</span>
        <span class="muted">{[`${entry.stage} stage`, moment(entry.created_at)].filter(Boolean).join(' · ')}</span>
      </p>
      <p class="prose">{message}</p>
      {output && <pre class="output">{output}</pre>}
    </li>
  );
}

function DeleteDialog({ issue, onClose }: Closable & { issue: IssueDetail }): JSX.Element {
  const submit = async (): Promise<void> => {
    // Made now, since the user may be in another repository by the time of the undo.
    const restore = apiUrl(['issues', issue.id, 'restore']);
    await change('DELETE', ['issues', issue.id]);
    close();
    notify({ kind: 'done', text: `Deleted ${issue.id}`, undo: () => void attempt(() => request('POST', restore)) });
  };
  return (
    <FormDialog title={`Delete ${issue.id}?`} confirm="Delete issue" isDangerous submit={submit} onClose={onClose}>
      <p>
        It leaves every queue and goes to the trash with its solutions. <code>ccw issue restore</code> brings it back.
      </p>
    </FormDialog>
  );
}

function Facts({ issue }: { issue: IssueDetail }): JSX.Element {
  const source = asProse(issue.source_url);
  return (
    <div class="row grow">
      <Status of={issue.status} />
      <span class="id">{issue.id}</span>
      <span class="chips">
        <Priority of={issue.priority} />
        {issue.tags?.map((tag) => (
          <span key={tag} class="chip">
            {tag}
          </span>
        ))}
      </span>
      {moment(issue.created_at) && <span class="muted">Created {moment(issue.created_at)}</span>}
      {/^https?:\/\//i.test(source) && (
        <a href={source} target="_blank" rel="noreferrer">
          Source
        </a>
      )}
      {issue.depends_on?.map((id) => (
        <a key={id} href={linkTo({ issue: id })}>
          Depends on {id}
        </a>
      ))}
      {issue.items.map(({ queue_id, item_id, status }) => (
        <a
          key={queue_id + item_id}
          href={linkTo({ view: status === 'pending' ? 'queue' : 'run', queue: queue_id, item: item_id, issue: '' })}
        >
          {item_id} in {queue_id}
        </a>
      ))}
    </div>
  );
}

function Details({ issue }: { issue: IssueDetail }): JSX.Element {
  const [asking, ask] = useState<'edit' | 'delete'>();
  const onClose = (): void => ask(undefined);
  return (
    <div class="sheet-body">
      <div class="row sheet-facts">
        <Facts issue={issue} />
        <div class="buttons">
          <button onClick={() => ask('edit')}>Edit</button>
          <button onClick={() => ask('delete')}>Delete</button>
        </div>
      </div>
      <Prose title="Context" text={issue.context} />
      <Prose title="Expected" text={issue.expected_behavior} />
      <Prose title="Actual" text={issue.actual_behavior} />
      <Prose title="Affected components" text={issue.affected_components?.join(', ')} />
      {Boolean(issue.feedback?.length) && (
        <section>
          <h3>Feedback</h3>
          <ul class="stack">
            {issue.feedback?.map((entry, at) => (
              <FeedbackEntry key={at} entry={entry} />
            ))}
          </ul>
        </section>
      )}
      <section>
        <h3>Solutions</h3>
        {issue.solutions.length === 0 && (
          <p class="muted">
            None yet. <code>ccw issue plan {issue.id}</code> plans it, and so does <code>/issue:plan {issue.id}</code>{' '}
            in Claude Code.
          </p>
        )}
        <div class="solutions">
          {issue.solutions.map((solution) => (
            <SolutionCard key={solution.id} issue={issue} solution={solution} />
          ))}
        </div>
      </section>
      {asking === 'edit' && <IssueForm issue={issue} onClose={onClose} />}
      {asking === 'delete' && <DeleteDialog issue={issue} onClose={onClose} />}
    </div>
  );
}

export function IssueSheet({ id }: { id: string }): JSX.Element {
  const { data: issue, error } = useLive<IssueDetail>(apiUrl(['issues', id]));
  return (
    <Dialog kind="sheet" title={issue?.title ?? id} onClose={close}>
      {error !== undefined && <Problem error={error} />}
      <Contained>{issue && <Details issue={issue} />}</Contained>
    </Dialog>
  );
}
