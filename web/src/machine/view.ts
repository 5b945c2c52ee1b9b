/** What a page shows of the shared state. Every tab derives the same from it. */

import type { State } from './state.js';

/**
 * - `disconnected`: there is no session and no pairing code.
 * - `connecting`: a pairing code has been made, and the relay is being reached.
 * - `waiting`: the code can be scanned.
 * - `key_exchange`: a wallet has opened the code and has yet to answer.
 * - `connected`: there is a session, and the relay is reached. The wallet itself may be asleep.
 * - `reconnecting`: there is a session, and the relay is away. Requests wait for it.
 */
export type Status = 'disconnected' | 'connecting' | 'waiting' | 'key_exchange' | 'connected' | 'reconnecting';

const FAILURES_UNTIL_LOST = 5;

export function statusOf({ pairing, session, line }: State): Status {
  const reached = line?.up && !line.seat.refusals && line.seat.phase !== 'replaced';
  if (session) return reached ? 'connected' : 'reconnecting';
  if (!pairing) return 'disconnected';
  if (!reached || !pairing.ready) return 'connecting';
  return line.seat.peerPresent ? 'key_exchange' : 'waiting';
}

export function failuresOf({ pairing, session, line }: State): number {
  return line && (pairing || session) ? line.failures + line.seat.refusals : 0;
}

export const isLost = (state: State): boolean => failuresOf(state) >= FAILURES_UNTIL_LOST;

export const isWalletPresent = ({ session, line }: State): boolean => !!(session && line?.seat.peerPresent);

/** The pairing URI, while it is worth showing. */
export function uriOf({ pairing }: State, now: number): string | undefined {
  return pairing?.ready && now < pairing.expiresAt ? pairing.uri : undefined;
}

/** The addresses on the current chain. */
export function accountsOf({ session }: State): string[] {
  if (!session) return [];
  const prefix = `${session.chain}:`;
  return session.accounts.filter((id) => id.startsWith(prefix)).map((id) => id.slice(prefix.length));
}
