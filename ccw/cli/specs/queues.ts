import type { CommandSpec } from '../spec';

export const QUEUE_COMMANDS: CommandSpec[] = [];
