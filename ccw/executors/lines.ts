// Splits a stream into lines with bounded memory: of a line that is too long, only the start is kept.
export class LineSplitter {
  private pending = '';
  private isCut = false;

  constructor(
    private readonly maxLength: number,
    private readonly onLine: (line: string, isCut: boolean) => void,
  ) {}

  push(text: string): void {
    let from = 0;
    for (let at; (at = text.indexOf('\n', from)) !== -1; from = at + 1) {
      this.keep(text.slice(from, at));
      this.flush();
    }
    this.keep(text.slice(from));
  }

  flush(): void {
    const { pending, isCut } = this;
    this.pending = '';
    this.isCut = false;
    if (pending.trim() !== '') this.onLine(pending.endsWith('\r') ? pending.slice(0, -1) : pending, isCut);
  }

  private keep(text: string): void {
    const room = this.maxLength - this.pending.length;
    if (text.length > room) this.isCut = true;
    if (room > 0) this.pending += text.slice(0, room);
  }
}
