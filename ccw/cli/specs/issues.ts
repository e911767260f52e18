import type { CommandSpec } from '../spec';

export const ISSUE_COMMANDS: CommandSpec[] = [];
