import type { CommandSpec } from '../spec';

export const SETUP_COMMANDS: CommandSpec[] = [];
