import type { CommandSpec } from '../spec';

export const AGENT_COMMANDS: CommandSpec[] = [];
