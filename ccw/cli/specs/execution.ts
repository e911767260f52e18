import type { CommandSpec } from '../spec';

export const EXECUTION_COMMANDS: CommandSpec[] = [];
