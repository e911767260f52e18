import type { CommandSpec } from '../spec';

export const BOARD_COMMANDS: CommandSpec[] = [];
