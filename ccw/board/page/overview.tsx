// All repositories at a glance.
import type { JSX } from 'preact';
import { CcwError } from '../../model/errors';
import { ISSUE_STATUSES } from '../../model/issue';
import { plural, onHost } from '../../model/text';
import type { RepoSummary } from '../repos';
import { Problem, Progress, Status } from './parts';
import { inRepo, linkTo } from './route';

function RepoCard({ repo }: { repo: RepoSummary }): JSX.Element {
  const { path, name, queue, running, warnings, error } = repo;
  const statuses = ISSUE_STATUSES.filter((status) => repo.issues[status]);
  return (
    <section class="panel repo-card" aria-label={name}>
      <div>
        <h2>
          <a href={linkTo(inRepo(path, 'issues'))}>{name}</a>
        </h2>
        <p class="id">{path}</p>
      </div>
      {error && <Problem error={new CcwError(error, repo)} />}
      {!error && statuses.length === 0 && <p class="muted">No issues yet.</p>}
      {statuses.length > 0 && (
        <ul class="row">
          {statuses.map((status) => (
            <li key={status}>
              <Status of={status} label={`${repo.issues[status]} ${status}`} />
            </li>
          ))}
        </ul>
      )}
      {queue && (
        <div>
          <p class="row spread">
            <a class="id" href={linkTo(inRepo(path, 'queue'))}>
              {queue.id}
            </a>
            <span class="muted">
              {queue.completed} of {queue.total} completed{queue.failed > 0 && `, ${queue.failed} failed`}
            </span>
          </p>
          <Progress {...queue} />
        </div>
      )}
      {running.map(({ queue_id, item_id, title, state, executor, host, worker }) => (
        <a
          key={queue_id + item_id}
          class="line"
          href={linkTo({ ...inRepo(path, 'run'), queue: queue_id, item: item_id })}
        >
          <Status of={state === 'stale' ? 'paused' : 'executing'} bare />
          <span class="id">{item_id}</span>
          <span class="clipped grow">{title}</span>
          <span class="muted">{state === 'stale' ? 'interrupted' : executor ? onHost(executor, host) : worker}</span>
        </a>
      ))}
      {warnings.length > 0 && (
        <p class="callout callout-warning">{plural(warnings.length, 'warning')} about its files</p>
      )}
    </section>
  );
}

export function Overview({ repos }: { repos: RepoSummary[] }): JSX.Element {
  return (
    <div class="overview">
      {repos.map((repo) => (
        <RepoCard key={repo.path} repo={repo} />
      ))}
    </div>
  );
}
