// Agents and shell commands as supervised processes.
export { runAgent } from './agent';
export { appendToLog } from './log';
export { TAG_VARIABLE } from './process-table';
export { BUILT_IN_EXECUTORS, describeCommand, describeWords, findProgram, isProgram, resolveExecutor } from './resolve';
export { runShell } from './shell';
export { supervise, type Ending, type Launch } from './supervise';
export { endTagged, tagEnvironment } from './tags';
export type * from './types';
