// The operations that these tests call in their own process, where a process for each call would take minutes.
export { storeAt } from '../../ccw/store/location';
export { read, transact } from '../../ccw/store/transaction';
export { failItem, handIn } from '../../ccw/workflow/hand-in';
export { deleteIssues } from '../../ccw/workflow/issue-trash';
export { createIssue, updateIssues } from '../../ccw/workflow/issues';
export { nextItem } from '../../ccw/workflow/next';
export { retryItems } from '../../ccw/workflow/outcome';
export { removeItems } from '../../ccw/workflow/queue-edit';
export { formQueue } from '../../ccw/workflow/queue-form';
export { registerSolution } from '../../ccw/workflow/solutions';
