// One candidate plan, with what a person needs to choose, approve or reject it.
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { asArray, asObject, asProse } from '../../model/loose';
import { namedFiles } from '../../model/paths';
import type { Issue, Solution, Task } from '../../model/records';
import { solutionSummary } from '../../model/solution';
import { estimatedMinutes, taskCommands, taskCriteria } from '../../model/task';
import { plural } from '../../model/text';
import { change } from './actions';
import { FormDialog, type Closable } from './dialog';
import { minutes } from './format';
import { ActionButton } from './parts';

interface Plan {
  issue: Issue;
  solution: Solution;
}

const TASKS_SHOWN_OPEN = 3;

function Points({ title, points, isCode }: { title: string; points: string[]; isCode?: boolean }): JSX.Element | null {
  if (points.length === 0) return null;
  return (
    <div>
      <h5>{title}</h5>
      <ul class={isCode ? 'code-list' : 'points'}>
        {points.map((point, at) => (
          <li key={at}>{point}</li>
        ))}
      </ul>
    </div>
  );
}

function TaskDetails({ task, isOpen }: { task: Task; isOpen: boolean }): JSX.Element {
  const files = namedFiles(task, () => false).map(({ text, action }) =>
    action === 'modify' ? text : `${text} (${action})`,
  );
  return (
    <details class="task" open={isOpen}>
      <summary>
        <span class="id">{task.id}</span> {task.title}
      </summary>
      <div class="stack">
        {Boolean(task.description) && <p class="prose">{asProse(task.description)}</p>}
        <Points title="Files" points={[...new Set(files)]} isCode />
        <Points title="Steps" points={asArray(task.implementation).map(asProse)} />
        <Points title="Acceptance criteria" points={taskCriteria(task)} />
        <Points title="Commands that will be run" points={taskCommands(task)} isCode />
      </div>
    </details>
  );
}

function RejectDialog({ issue, solution, onClose }: Plan & Closable): JSX.Element {
  const submit = (field: (name: string) => string): Promise<void> =>
    change('POST', ['issues', issue.id, 'reject'], { solutionId: solution.id, message: field('message') });
  return (
    <FormDialog title="Reject this plan" confirm="Reject plan" isDangerous submit={submit} onClose={onClose}>
      <label>
        What must the next plan do differently? <textarea name="message" rows={4} />
      </label>
    </FormDialog>
  );
}

export function SolutionCard({ issue, solution }: Plan): JSX.Element {
  const [isRejecting, setRejecting] = useState(false);
  const { id, tasks, is_bound: isBound } = solution;
  const review = issue.review && (issue.review.solution_id ?? id) === id ? issue.review.state : undefined;
  const analysis = Object.entries(asObject(solution.analysis)).filter(([, level]) => typeof level === 'string');
  const facts = [
    plural(tasks.length, 'task'),
    `about ${minutes(estimatedMinutes(tasks))}`,
    ...analysis.map(([aspect, level]) => `${aspect} ${level}`),
    ...(solution.score === undefined ? [] : [`score ${asProse(solution.score)}`]),
  ];
  const [summary, approach] = [solutionSummary(solution), asProse(solution.approach)];
  return (
    <article class={isBound ? 'solution solution-bound' : 'solution'} aria-label={id}>
      <div class="stack">
        <p class="row">
          <span class="id clipped grow">{id}</span>
          {isBound && <span class="chip chip-accent">Chosen</span>}
          {review === 'approved' && <span class="chip chip-good">Approved</span>}
          {review === 'awaiting' && <span class="chip chip-attention">Needs review</span>}
          {review === 'rejected' && <span class="chip chip-bad">Rejected</span>}
        </p>
        <h4>{summary}</h4>
        {approach && approach !== summary && <p class="prose">{approach}</p>}
        <p class="muted">{facts.join(' · ')}</p>
        {issue.status !== 'completed' && (
          <div class="buttons">
            {!isBound && (
              <ActionButton act={() => change('PUT', ['issues', issue.id, 'bind', id])}>Choose</ActionButton>
            )}
            {isBound && review !== 'approved' && (
              <ActionButton
                kind={review === 'awaiting' ? 'primary' : undefined}
                act={() => change('POST', ['issues', issue.id, 'approve'], { solutionId: id })}
              >
                Approve
              </ActionButton>
            )}
            {isBound && <button onClick={() => setRejecting(true)}>Reject</button>}
          </div>
        )}
      </div>
      {tasks.map((task, at) => (
        <TaskDetails key={at} task={task} isOpen={at < TASKS_SHOWN_OPEN} />
      ))}
      {isRejecting && <RejectDialog issue={issue} solution={solution} onClose={() => setRejecting(false)} />}
    </article>
  );
}
