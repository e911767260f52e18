import { installForClaude, uninstallFromClaude } from '../../workflow/install/claude';
import type { Call } from '../call';
import { note, print, printJson, warn } from '../output';
import { openStore } from '../store';

export async function install(call: Call): Promise<void> {
  const result = await installForClaude([openStore().root, process.cwd()]);
  if (call.wantsJson) printJson(result);
  else
    print([
      `Installed ${result.plugins.join(' and ')} from ${result.folder}`,
      'Restart Claude Code, then try /issue:new',
    ]);
  for (const id of result.disabled) warn(`${id} is switched off; claude plugin enable ${id} turns it on`);
  if (!result.ccw_on_path) warn('ccw is not on the PATH, and the plugins call it; run npm install -g . in its folder');
  if (result.shadowed_by.length === 0) return;
  warn('these files can be used in place of ours; they were left as they are');
  for (const { name, path } of result.shadowed_by) note(`  ${path} (${name})`);
  note('hint: if an older installation left them, remove or rename them');
}

export async function uninstall(call: Call): Promise<void> {
  const result = await uninstallFromClaude();
  if (call.wantsJson) printJson(result);
  else print(result.removed.length > 0 ? result.removed.map((what) => `Removed ${what}`) : 'Nothing to remove.');
  if (result.kept) warn(`the marketplace ccw from ${result.kept} was not added by ccw install, so it stays`);
}
