import { json, type CommandSpec } from '../spec';
import { AGENT_COMMANDS } from './agents';
import { AUTO_COMMANDS } from './auto';
import { EXECUTION_COMMANDS } from './execution';
import { INTAKE_COMMANDS } from './intake';
import { ISSUE_COMMANDS } from './issues';
import { MAIL_COMMANDS } from './mail';
import { PLANNING_COMMANDS } from './planning';
import { PROJECT_COMMANDS } from './project';
import { QUEUE_COMMANDS } from './queues';
import { REVIEWING_COMMANDS } from './reviewing';
import { SETUP_COMMANDS } from './setup';
import { TOOL_COMMANDS } from './tools';

export const COMMANDS: CommandSpec[] = [
  ...AUTO_COMMANDS,
  ...ISSUE_COMMANDS,
  ...PLANNING_COMMANDS,
  ...INTAKE_COMMANDS,
  ...QUEUE_COMMANDS,
  ...EXECUTION_COMMANDS,
  ...REVIEWING_COMMANDS,
  ...PROJECT_COMMANDS,
  ...MAIL_COMMANDS,
  ...AGENT_COMMANDS,
  ...SETUP_COMMANDS,
  ...TOOL_COMMANDS,
].map((spec) => (spec.json === 'never' ? spec : { ...spec, options: { ...spec.options, json } }));
