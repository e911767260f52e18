// hook event. Apart from the other hooks, whose build must stay small.
import { runEventCommands } from '../../admin/event-commands';
import type { Call } from '../call';
import { openStore } from '../store';

export const event = (call: Call): Promise<number> => runEventCommands(openStore(), call.id);
