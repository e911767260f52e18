// The operations that these tests call in their own process, where a process for each call would take minutes.
export { storeAt } from '../../ccw/store/location';
export { read, transact } from '../../ccw/store/transaction';
export { failItem, handIn } from '../../ccw/run/hand-in';
export { deleteIssues } from '../../ccw/backlog/issue-trash';
export { createIssue, updateIssues } from '../../ccw/backlog/issues';
export { nextItem } from '../../ccw/run/next';
export { retryItems } from '../../ccw/backlog/retry';
export { removeItems } from '../../ccw/backlog/queue-edit';
export { formQueue } from '../../ccw/backlog/queue-form';
export { registerSolution } from '../../ccw/backlog/solutions';
export { itemsOfIssue } from '../../ccw/items/locate';
