import { streamJson } from '#libs/review';
import { write } from '../terminal.js';

/** A failure on the way leaves text that does not parse, so a part never looks like the whole. */
export async function printJson(value: object): Promise<void> {
  for await (const piece of streamJson(value, '  ')) await write(piece);
  await write('\n');
}
