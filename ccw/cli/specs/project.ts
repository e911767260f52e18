import type { CommandSpec } from '../spec';

export const PROJECT_COMMANDS: CommandSpec[] = [];
