// The operations that these tests call in their own process, where a process for each call would take minutes.
export { storeAt } from '../../ccw/store/location';
export { read, transact } from '../../ccw/store/transaction';
export { failItem, handIn } from '../../ccw/workflow/claims/hand-in';
export { deleteIssues } from '../../ccw/workflow/issues/issue-trash';
export { createIssue, updateIssues } from '../../ccw/workflow/issues/issues';
export { nextItem } from '../../ccw/workflow/claims/next';
export { retryItems } from '../../ccw/workflow/claims/outcome';
export { removeItems } from '../../ccw/workflow/queues/queue-edit';
export { formQueue } from '../../ccw/workflow/queues/queue-form';
export { registerSolution } from '../../ccw/workflow/issues/solutions';
