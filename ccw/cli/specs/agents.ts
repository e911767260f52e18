import { choice, executor, flag, optional, value, type CommandSpec } from '../spec';

const IGNORED = "Accepted for upstream's prompts; no effect";

export const AGENT_COMMANDS: CommandSpec[] = [
  {
    name: 'cli',
    positionals: '[words..]',
    summary: 'Send one prompt to Claude Code, Codex, Gemini or an executor of your own',
    options: {
      prompt: value('The prompt, or - for stdin', 'p'),
      file: value('Read the prompt from a file', 'f'),
      tool: executor,
      mode: choice('analysis (default, cannot write), write or review', ['analysis', 'write', 'auto', 'review']),
      cd: value('The folder to work in'),
      includeDirs: value('More folders that the agent may use, separated by commas', 'include-dirs'),
      model: value('The model'),
      effort: choice('low, medium or high (claude and codex)', ['low', 'medium', 'high']),
      id: value('A name for this execution'),
      resume: optional('Go on with the latest execution, or the one named'),
      stream: flag('Show activity on stderr, also when that is no terminal'),
      final: flag('Show no activity'),
      'to-file': value('Also write the answer to a file'),
      uncommitted: flag('Review the uncommitted changes (default)'),
      base: value('Review the changes since this branch'),
      commit: value('Review this commit'),
      title: value('What the reviewed change is meant to do'),
      debug: flag('The same as --stream', 'd'),
      raw: flag(IGNORED),
      rule: value(IGNORED),
      cache: optional(IGNORED),
      'inject-mode': value(IGNORED),
      'no-native': flag(IGNORED),
      timeout: value(IGNORED),
    },
    examples: [
      'ccw cli -p "Where are sessions stored?" --tool gemini',
      'ccw cli -f task.md --tool codex --mode write --cd packages/api --id api-task',
      'ccw cli -p "Now add a test" --mode write --resume api-task',
    ],
    load: async () => (await import('../commands/cli')).cli,
  },
  {
    name: 'mcp',
    summary: 'Serve issues, the work loop and mail as MCP tools over stdio',
    options: { repo: value('The project (default: the one that the current folder is in)') },
    examples: ['ccw mcp', 'ccw mcp --repo ~/code/shop'],
    json: 'never',
    load: async () => (await import('../commands/mcp')).mcp,
  },
];
