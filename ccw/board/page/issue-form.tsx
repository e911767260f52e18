// Writing a new issue, or editing one.
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { ISSUE_STATUSES } from '../../model/issue';
import { asNames } from '../../model/loose';
import type { Issue } from '../../model/records';
import { change, notify } from './actions';
import { FormDialog, type Closable } from './dialog';
import { capitalised } from './format';

const PRIORITIES = ['critical', 'high', 'medium', 'low', 'lowest'];

export function PriorityOptions(): JSX.Element {
  return (
    <>
      {PRIORITIES.map((word, at) => (
        <option key={word} value={at + 1}>{`P${at + 1} ${word}`}</option>
      ))}
    </>
  );
}

export function IssueForm({ issue, onClose }: Closable & { issue?: Issue }): JSX.Element {
  // Only what the user typed is sent, so that a change from elsewhere to another field survives.
  const [edits, setEdits] = useState<Record<string, string>>({});
  const stored = {
    title: issue?.title,
    context: issue?.context,
    priority: String(issue?.priority ?? 3),
    status: issue?.status,
    tags: issue?.tags?.join(', '),
    depends_on: issue?.depends_on?.join(', '),
  };
  const bound = (name: keyof typeof stored): { name: string; value: string; onInput: (event: Event) => void } => ({
    name,
    value: edits[name] ?? stored[name] ?? '',
    onInput: (event) => setEdits((earlier) => ({ ...earlier, [name]: (event.target as HTMLInputElement).value })),
  });
  const submit = async (): Promise<void> => {
    const lists = ['tags', 'depends_on'].filter((name) => name in edits).map((name) => [name, asNames(edits[name])]);
    const fields = { ...edits, ...Object.fromEntries(lists) };
    if (issue) return change('PATCH', ['issues', issue.id], fields);
    const created = await change<{ issue: Issue }>('POST', ['issues'], fields);
    notify({ kind: 'done', text: `Created ${created.issue.id}` });
  };
  return (
    <FormDialog
      title={issue ? `Edit ${issue.id}` : 'New issue'}
      confirm={issue ? 'Save' : 'Create'}
      submit={submit}
      onClose={onClose}
    >
      <label>
        Title <input required autocomplete="off" {...bound('title')} />
      </label>
      <label>
        Context{' '}
        <textarea
          rows={8}
          placeholder="What is wrong or missing, and how to tell that it is done"
          {...bound('context')}
        />
      </label>
      <div class="field-row">
        <label>
          Priority
          <select {...bound('priority')}>
            <PriorityOptions />
          </select>
        </label>
        {issue && (
          <label>
            Status
            <select {...bound('status')}>
              {ISSUE_STATUSES.map((status) => (
                <option key={status} value={status}>
                  {capitalised(status)}
                </option>
              ))}
            </select>
          </label>
        )}
        <label>
          Tags <input placeholder="bug, api" autocomplete="off" {...bound('tags')} />
        </label>
      </div>
      <label>
        Depends on <input placeholder="Issue ids, separated by commas" autocomplete="off" {...bound('depends_on')} />
      </label>
    </FormDialog>
  );
}
