// `npm run example`: serves the example with a local relay and chain, and prints the command to pair with.

import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { generatePrivateKey, privateKeyToAddress } from 'viem/accounts';
import { createServer } from 'vite';
import { binDirectory, checkout, startChain, startRelay } from './services.js';

const quote = (word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

function buildCommands() {
  if (process.env.TEST_BIN_DIR) return;
  const packages = ['-p', 'pairwire', '-p', 'pairwire-relay'];
  if (spawnSync('cargo', ['build', '--locked', ...packages], { cwd: checkout, stdio: 'inherit' }).status === 0) return;
  console.error('The relay and the wallet could not be built. Is Rust installed?');
  process.exit(1);
}

/** A key for this run alone, with ether on the local chain. */
async function makeKeyFile(chain) {
  const directory = mkdtempSync(join(tmpdir(), 'pairwire-example-'));
  process.on('exit', () => rmSync(directory, { recursive: true, force: true }));
  const key = generatePrivateKey();
  await chain.fund(privateKeyToAddress(key));
  writeFileSync(join(directory, 'key'), key, { mode: 0o600 });
  return join(directory, 'key');
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit());
buildCommands();
const [relay, chain] = await Promise.all([startRelay(), startChain()]);
const wallet = [
  join(binDirectory, 'pairwire'),
  'wallet',
  '--key-file',
  await makeKeyFile(chain),
  '--rpc-url',
  chain.url,
];
const printCommand = (uri) => console.log(`\n  ${[...wallet, uri].map(quote).join(' ')}\n`);

process.env.VITE_RELAY_URL = relay.url;
const root = fileURLToPath(new URL('.', import.meta.url));
const server = await createServer({ root, configFile: false, logLevel: 'warn', server: { host: '127.0.0.1' } });
await server.listen();
server.ws.on('pairwire:uri', (uri) => {
  if (!/^pairwire:[!-~]+$/.test(uri)) return;
  console.log('The page shows a code. To pair with it, run this in another terminal:');
  printCommand(uri);
});

console.log(`Open ${server.resolvedUrls.local[0]} and choose "Connect a wallet". The wallet's command is:`);
printCommand('<the copied link>');
