import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { generatePrivateKey, privateKeyToAddress } from 'viem/accounts';
import { binDirectory, launch } from '../../example/services.js';

/** Runs the real `pairwire wallet` with a new key until the test ends. It approves everything, or is told `typed`. */
export function startWallet(t, uri, flags, typed) {
  const directory = mkdtempSync(join(tmpdir(), 'pairwire-web-'));
  const key = generatePrivateKey();
  writeFileSync(join(directory, 'key'), key, { mode: 0o600 });
  const args = ['wallet', uri, '--json', '--key-file', join(directory, 'key'), ...flags];
  if (!typed) args.push('--approve-all');
  const { child, ended, stop } = launch(join(binDirectory, 'pairwire'), args, 'pipe');
  if (typed) child.stdin.write(typed);
  const printed = [];
  createInterface({ input: child.stdout }).on('line', (line) => printed.push(JSON.parse(line)));
  ended.then((errors) => child.exitCode && !typed && console.error('the wallet failed:', errors, printed.at(-1)));
  t.after(async () => {
    await stop();
    rmSync(directory, { recursive: true });
  });
  return {
    address: privateKeyToAddress(key),
    events: (name) => printed.filter(({ event }) => event === name),
    /** Holds the wallet still, as a person who has yet to decide does. */
    pause: () => child.kill('SIGSTOP'),
    resume: () => child.kill('SIGCONT'),
  };
}
