// Reads shell commands out of Markdown, so that tests run what the prompts and docs really say.

/** Each fenced block and each code span. */
function codePieces(markdown) {
  return [...markdown.matchAll(/```\w*\n(.*?)\n *```|`([^`\n]+)`/gs)].map((match) => (match[1] ?? match[2]).trim());
}

/** For a scripted model: the first command that it was shown with this start, its `<placeholders>` filled in. */
function commandFrom({ system, text }, start, values = {}) {
  const command = codePieces(`${system}\n${text}`).find((piece) => piece.startsWith(start));
  if (!command) throw new Error(`the prompt has no command that starts with: ${start}`);
  return { shell: command.replace(/<([a-z ]+)>/g, (placeholder, name) => values[name] ?? placeholder) };
}

module.exports = { codePieces, commandFrom };
