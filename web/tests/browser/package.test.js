import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { launch } from '../../example/services.js';
import { eventually, inScene, Scene, scan, sign, statusIs, submit } from '../support/scene.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const run = async (cwd, command, ...args) => (await promisify(execFile)(command, args, { cwd })).stdout;

const PAGE = '<!doctype html><title>Clean</title><script type="module" src="/main.ts"></script>';
const MAIN = `
import { Pairwire } from 'pairwire';
import 'pairwire/dialog';

const provider = new Pairwire({ dappMetadata: { name: 'Clean' }, relayUrl: 'RELAY_URL', chainId: 31337 });
const dialog = document.body.appendChild(document.createElement('pairwire-dialog'));
dialog.provider = provider;
provider.on('accountsChanged', (accounts) => console.log(accounts[0]?.toLowerCase()));
dialog.show();`;

test('the packed package type-checks, builds and runs in a clean Vite project', async (t) => {
  const project = mkdtempSync(join(tmpdir(), 'pairwire-clean-'));
  t.after(() => rmSync(project, { recursive: true }));
  const [{ filename, files }] = JSON.parse(
    await run(root, 'npm', 'pack', '--json', '--ignore-scripts', '--pack-destination', project),
  );
  const besideDist = files.map(({ path }) => path).filter((path) => !path.startsWith('dist/'));
  assert.deepEqual(besideDist.sort(), ['LICENSE', 'README.md', 'package.json']);

  for (const [name, text] of Object.entries({
    'package.json': '{"type":"module"}',
    'index.html': PAGE,
    'main.ts': MAIN,
  })) {
    writeFileSync(join(project, name), text);
  }
  const vite = `vite@${JSON.parse(readFileSync(join(root, 'node_modules/vite/package.json'))).version}`;
  await run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', `./${filename}`, vite);
  await run(project, join(root, 'node_modules/.bin/tsc'), '--strict', '--noEmit', '--module', 'preserve', 'main.ts');
  await run(project, 'npx', 'vite', 'build');

  await inScene({ directory: pathToFileURL(join(project, 'dist')) }, async (scene) => {
    const page = await scene.open('');
    await scene.startWallet(await scan(page));
    await statusIs(page, 'connected');
    assert.match(await sign(page, 'hello'), /^0x[\da-f]{130}$/);
  })(t);
});

test('one command starts the example, and the wallet command that it prints pairs and pays', async (t) => {
  const example = launch(process.execPath, [join(root, 'example/start.js')], ['ignore', 'pipe', 'pipe']);
  t.after(() => example.child.kill() && example.ended);
  let printed = '';
  example.child.stdout.on('data', (chunk) => {
    printed += chunk;
  });
  const page = await (await Scene.start(t)).context.newPage();
  await page.goto(await eventually(() => printed.match(/Open (\S+)/)?.[1], 'it prints its address'));
  await page.getByRole('button', { name: 'Connect a wallet' }).click();

  const command = await eventually(
    () => printed.match(/^ +(.* wallet .*'pairwire:.*')$/m)?.[1],
    'it prints the command',
  );
  t.after(launch('sh', ['-c', `exec ${command} --approve-all`]).stop);
  await page.getByRole('button', { name: 'Done' }).click();
  assert.match(await submit(page, 'transaction'), /^Mined/);
});
