import { flag, json, type CommandSpec } from '../spec';

export const DOCTOR_COMMAND: CommandSpec = {
  name: 'doctor',
  summary: 'Check the store, git and the clients; exits 1 while a problem is left',
  options: { fix: flag('Back up, then repair what can be repaired'), json },
  examples: ['ccw doctor', 'ccw doctor --fix'],
  load: async () => (await import('../commands/doctor')).doctor,
};
