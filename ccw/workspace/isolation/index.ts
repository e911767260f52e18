// Isolation, for the rest of ccw. It is loaded with import(), and only if the config asks for it.
export { runGitWithHooksInside } from './hooks';
export { requireIsolation } from './require';
export { runAgentInside, runShellInside } from './run';
