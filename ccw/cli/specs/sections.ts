// How the commands are grouped for a reader, in --help and in docs/cli.md. The everyday ones come first.
export interface Section {
  title: string;
  /** A name also stands for the commands below it, unless a section names those. */
  names: string[];
}

const ofIssue = (title: string, ...words: string[]): Section => ({
  title,
  names: words.map((word) => `issue ${word}`),
});

export const TOP_SECTIONS: Section[] = [
  { title: 'Everyday', names: ['auto', 'view', 'issue', 'doctor'] },
  { title: 'Setting up', names: ['demo', 'install', 'uninstall', 'project', 'completion'] },
  { title: 'For agents and other machines', names: ['worker', 'mail', 'cli', 'mcp', 'hook'] },
];

export const ISSUE_SECTIONS: Section[] = [
  ofIssue('From an issue to a merge', 'create', 'list', 'status', 'plan', 'queue form', 'run', 'report', 'finish'),
  ofIssue('During a run', 'ps', 'logs', 'events', 'pause', 'resume', 'abort'),
  ofIssue('Changing your mind', 'continue', 'drop', 'retry'),
  ofIssue('Editing the backlog', 'update', 'delete', 'restore', 'history', 'init'),
  ofIssue('Issues from elsewhere', 'import', 'pull', 'publish', 'discover', 'convert', 'brainstorm'),
  ofIssue('Plans', 'approve', 'reject', 'solution', 'solutions', 'bind', 'task', 'schema'),
  ofIssue('Queues and worktrees', 'queue', 'worktree'),
  ofIssue('For workers', 'next', 'detail', 'heartbeat', 'done', 'fail', 'release', 'land', 'review'),
];

/** What a name stands for if it has commands below it. */
export const GROUPS: Record<string, string> = {
  issue: 'Each step by itself: issues, plans, queues, runs and their reports',
  'issue queue': 'Show the current queue; its subcommands reorder, merge and archive queues',
  'issue discover': 'Store what /issue:discover finds, and pick the findings that become issues',
  'issue worktree': 'Open, list and clean the worktrees that ccw makes',
  project: "Record the project's checks, technology and rules",
  mail: 'Messages between agents that run at once',
  hook: 'What Claude Code and git call; not for use by hand',
};
