import { installForClaude, uninstallFromClaude } from '../../admin/install/claude';
import { installForCodex, uninstallFromCodex } from '../../admin/install/codex';
import { installMergeDriver, uninstallMergeDriver } from '../../admin/install/merge-driver';
import { usageError } from '../../model/errors';
import type { Call } from '../call';
import { note, print, printJson, warn } from '../output';
import { openStore } from '../store';

const NOT_ON_PATH = 'ccw is not on the PATH, and the prompts call it; run npm install -g . in its folder';

function installSkills(call: Call): void {
  const result = installForCodex();
  if (call.wantsJson) printJson(result);
  else if (result.skills.length > 0)
    print([
      `Installed ${result.skills.map((name) => `$${name}`).join(', ')} in ${result.folder}`,
      'To let Codex land work from its sandbox, also run: codex mcp add ccw -- ccw mcp',
    ]);
  for (const file of result.kept) warn(`${file} is yours or was edited, so it stays; move it away to get ours`);
  if (!result.ccw_on_path) warn(NOT_ON_PATH);
}

function uninstallSkills(call: Call): void {
  const { skills: removed, kept } = uninstallFromCodex();
  call.answer({ removed, kept }, removed.length > 0 ? `Removed ${removed.join(', ')}` : 'Nothing to remove.');
  for (const file of kept) warn(`${file} is yours or was edited, so it stays`);
}

async function installDriver(call: Call): Promise<void> {
  if (call.flag('codex')) throw usageError('give --codex or --merge-driver, not both', 'run the command once for each');
  const result = await installMergeDriver(openStore().checkout);
  call.answer(result, [
    'git now merges the store in this clone record by record.',
    'Run ccw install --merge-driver once in every other clone too.',
  ]);
}

async function uninstallDriver(call: Call): Promise<void> {
  if (call.flag('codex')) throw usageError('give --codex or --merge-driver, not both', 'run the command once for each');
  const removed = (await uninstallMergeDriver(openStore().checkout)) ? ['the merge driver'] : [];
  call.answer({ removed }, removed.length > 0 ? 'Removed the merge driver' : 'Nothing to remove.');
}

export async function install(call: Call): Promise<void> {
  if (call.flag('merge-driver')) return installDriver(call);
  if (call.flag('codex')) return installSkills(call);
  const result = await installForClaude([openStore().root, process.cwd()]);
  const installed = `Installed ${result.plugins.join(' and ')} from ${result.folder}`;
  call.answer(result, [installed, 'Restart Claude Code, then try /issue:new']);
  for (const id of result.disabled) warn(`${id} is switched off; claude plugin enable ${id} turns it on`);
  if (!result.ccw_on_path) warn(NOT_ON_PATH);
  if (result.shadowed_by.length === 0) return;
  warn('these files can be used in place of ours; they were left as they are');
  for (const { name, path } of result.shadowed_by) note(`  ${path} (${name})`);
  note('hint: if an older installation left them, remove or rename them');
}

export async function uninstall(call: Call): Promise<void> {
  if (call.flag('merge-driver')) return uninstallDriver(call);
  if (call.flag('codex')) return uninstallSkills(call);
  const result = await uninstallFromClaude();
  if (call.wantsJson) printJson(result);
  else print(result.removed.length > 0 ? result.removed.map((what) => `Removed ${what}`) : 'Nothing to remove.');
  if (result.kept) warn(`the marketplace ccw from ${result.kept} was not added by ccw install, so it stays`);
}
