import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { generatePrivateKey, privateKeyToAddress } from 'viem/accounts';
import { binDirectory, launch } from '../../example/services.js';

/** Runs the real `pairwire wallet` with a new key, approving everything, until the test ends. */
export function startWallet(t, uri, flags = []) {
  const directory = mkdtempSync(join(tmpdir(), 'pairwire-web-'));
  const key = generatePrivateKey();
  writeFileSync(join(directory, 'key'), key, { mode: 0o600 });
  const args = ['wallet', uri, '--json', '--approve-all', '--key-file', join(directory, 'key'), ...flags];
  const { child, ended, stop } = launch(join(binDirectory, 'pairwire'), args, ['ignore', 'pipe', 'pipe']);
  const printed = [];
  createInterface({ input: child.stdout }).on('line', (line) => printed.push(JSON.parse(line)));
  ended.then((errors) => child.exitCode && console.error('the wallet failed:', errors, printed.at(-1)));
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
