import type { CommandSpec } from '../spec';

export const MAIL_COMMANDS: CommandSpec[] = [];
