import type { CommandSpec } from '../spec';

export const PLANNING_COMMANDS: CommandSpec[] = [];
