// Git conflict markers in a store file.
const MARKER = /^(<{7}|\|{7}|={7}|>{7})( |\r?$)/;

export function isMarkerLine(line: string): boolean {
  return MARKER.test(line);
}

export function hasMarkers(bytes: Buffer): boolean {
  for (let at = bytes.indexOf('<<<<<<<'); at >= 0; at = bytes.indexOf('<<<<<<<', at + 7)) {
    const startsLine = at === 0 || bytes[at - 1] === 0x0a;
    if (startsLine && isMarkerLine(bytes.toString('latin1', at, at + 9).split('\n')[0] ?? '')) return true;
  }
  return false;
}

/** The text as each side of the merge had it. */
export function splitSides(text: string): { ours: string; theirs: string } {
  const sides = { ours: [] as string[], theirs: [] as string[] };
  let within = '>';
  for (const line of text.split('\n')) {
    if (isMarkerLine(line)) within = line.charAt(0);
    else {
      if (within === '>' || within === '<') sides.ours.push(line);
      if (within === '>' || within === '=') sides.theirs.push(line);
    }
  }
  return { ours: sides.ours.join('\n'), theirs: sides.theirs.join('\n') };
}
