// Agents and shell commands as supervised processes. Other folders import from here.
export { runAgent } from './agent';
export { appendToLog } from './log';
export { BUILT_IN_EXECUTORS, describeCommand, findProgram, resolveExecutor } from './resolve';
export { runShell } from './shell';
export { endTagged, tagEnvironment } from './tags';
export type * from './types';
