import { requirePriority, requireStatus } from '../model/issue';
import type { IssueFilter } from '../backlog/issue-queries';
import type { Call } from './call';

export function issueFilterOf(call: Call): IssueFilter {
  return {
    statuses: call.list('status')?.map(requireStatus),
    tags: call.list('tags'),
    priorities: call.list('priority')?.map(requirePriority),
    text: call.text('search'),
    limit: call.integer('limit'),
    offset: call.integer('offset'),
  };
}
