import { flag, type CommandSpec } from '../spec';

export const SETUP_COMMANDS: CommandSpec[] = [
  {
    name: 'install',
    summary: 'Set up the issue and workflow plugins for Claude Code; run it again after an upgrade',
    options: {
      codex: flag('Set up the skills for Codex instead'),
      'merge-driver': flag("Set up git's merge driver for the store in this clone instead"),
    },
    examples: ['ccw install', 'ccw install --codex', 'ccw install --merge-driver'],
    load: async () => (await import('../commands/install')).install,
  },
  {
    name: 'uninstall',
    summary: 'Remove both plugins from Claude Code; projects keep their .workflow',
    options: {
      codex: flag('Remove the skills from Codex instead'),
      'merge-driver': flag('Remove the merge driver from this clone instead'),
    },
    examples: ['ccw uninstall', 'ccw uninstall --codex'],
    load: async () => (await import('../commands/install')).uninstall,
  },
  {
    name: 'hook guard-store',
    summary: "For Claude Code's PreToolUse hook: deny direct edits of the store's files",
    examples: ['ccw hook guard-store < event.json'],
    json: 'never',
    load: async () => (await import('../commands/hook')).guardStore,
  },
  {
    name: 'hook allow-worktree',
    summary: "For Claude Code's PermissionRequest hook: make a running item's worktree a working folder",
    examples: ['ccw hook allow-worktree < event.json'],
    json: 'never',
    load: async () => (await import('../commands/hook')).allowWorktree,
  },
  {
    name: 'hook session-start',
    summary: "For Claude Code's SessionStart hook: mention an unfinished queue",
    examples: ['ccw hook session-start'],
    json: 'never',
    load: async () => (await import('../commands/hook')).sessionStart,
  },
  {
    name: 'hook event',
    positionals: '<job>',
    summary: 'For ccw itself: run the commands of "on" for events that it has just recorded',
    examples: ['ccw hook event 0123456789ab'],
    json: 'never',
    load: async () => (await import('../commands/event')).event,
  },
  {
    name: 'hook merge',
    positionals: '<base> <ours> <theirs> <path>',
    summary: 'For git, as the merge driver: merge three versions of a store file into ours; exit 1 on a conflict',
    examples: ['ccw hook merge base.tmp ours.tmp theirs.tmp .workflow/issues/issues.jsonl'],
    json: 'never',
    load: async () => (await import('../commands/merge-driver')).mergeFile,
  },
];
