// Bundles the built package as a dApp's bundler would, and fails if it is over budget.

import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build } from 'vite';

const PROVIDER_BUDGET = 30_000;
const DIALOG_BUDGET = 10_000;

/** The minified and gzipped bytes that an import loads at once, and those that it loads on demand. */
async function weigh(path) {
  const input = fileURLToPath(new URL(`../dist/${path}`, import.meta.url));
  const { output } = await build({
    configFile: false,
    logLevel: 'warn',
    build: { write: false, rolldownOptions: { input, preserveEntrySignatures: 'allow-extension' } },
  });
  const sum = (chunks) => chunks.reduce((bytes, { code }) => bytes + gzipSync(code, { level: 9 }).length, 0);
  return {
    atOnce: sum(output.filter((chunk) => !chunk.isDynamicEntry)),
    onDemand: sum(output.filter((chunk) => chunk.isDynamicEntry)),
  };
}

function report(name, bytes, budget) {
  console.log(`${name.padEnd(22)}${String(bytes).padStart(6)} bytes${budget ? ` of ${budget}` : ''}`);
  if (bytes > budget) process.exitCode = 1;
}

const provider = await weigh('index.js');
report('provider', provider.atOnce, PROVIDER_BUDGET);
report('dialog', (await weigh('dialog/index.js')).atOnce, DIALOG_BUDGET);
report('fallback, on demand', provider.onDemand);
