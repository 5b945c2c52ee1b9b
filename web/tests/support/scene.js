// What a browser test stands on: Chromium, the real relay behind a proxy, a chain, and the built pages.

import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { after } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import readQr from 'jsqr';
import { chromium } from 'playwright-core';
import { PNG } from 'pngjs';
import { startChain, startRelay } from '../../example/services.js';
import { serveSite, startProxy } from './servers.js';
import { startWallet } from './wallet.js';

const PATIENCE = 60_000;
/** A name for loopback that a browser does not trust, so that pages get no WebCrypto and no Web Locks. */
export const PLAIN_HTTP = 'dapp.test';

function findChromium() {
  const onPath = process.env.PATH.split(delimiter).map((directory) => join(directory, 'chromium'));
  return process.env.CHROMIUM ?? onPath.find(existsSync) ?? assert.fail('put chromium on PATH, or set CHROMIUM');
}

const [browser, chain] = await Promise.all([
  chromium.launch({
    executablePath: findChromium(),
    args: ['--no-proxy-server', `--host-resolver-rules=MAP ${PLAIN_HTTP} 127.0.0.1,MAP * ~NOTFOUND,EXCLUDE 127.0.0.1`],
  }),
  startChain(),
]);
after(() => Promise.all([browser.close(), chain.stop()]));

export { chain };

/** Gives the first truthy value of `read`. */
export async function eventually(read, what) {
  for (const deadline = Date.now() + PATIENCE; Date.now() < deadline; await sleep(25)) {
    const value = await read();
    if (value) return value;
  }
  assert.fail(`timed out waiting until ${what}`);
}

export class Scene {
  /** Uncaught errors, breaches of the content security policy and requests to strangers. Any fails the test. */
  faults = [];
  #sockets = [];

  /** `options` beyond `host` and `directory` are those of a Playwright context. */
  static async start(t, { host = '127.0.0.1', directory = new URL('../dist', import.meta.url), ...options } = {}) {
    const scene = Object.assign(new Scene(), { t, context: await browser.newContext(options) });
    await scene.useNewRelay();
    scene.origin = `http://${host}:${await serveSite(t, fileURLToPath(directory), () => scene.proxy.url)}`;
    scene.context.setDefaultTimeout(PATIENCE);
    scene.context.on('weberror', (error) => scene.faults.push(error.error().stack));
    scene.context.on(
      'request',
      (request) => request.url().startsWith(scene.origin) || scene.faults.push(request.url()),
    );
    await scene.context.addInitScript(() => {
      addEventListener('securitypolicyviolation', (event) => reportError(new Error(event.violatedDirective)));
      addEventListener('eip6963:announceProvider', ({ detail }) => Object.assign(window, detail));
    });
    t.after(() => scene.context.close());
    return scene;
  }

  /** Stops the relay. Pages that load from now on are given another, at another address. */
  async useNewRelay(flags = []) {
    const relay = {};
    this.restartRelay = async () => {
      await this.stopRelay?.();
      Object.assign(relay, await startRelay(['--no-rate-limits', ...flags]));
      this.stopRelay = relay.stop;
      this.t.after(relay.stop);
    };
    await this.restartRelay();
    this.proxy = await startProxy(this.t, () => Number(new URL(relay.url).port));
  }

  async open(path = 'example/') {
    const page = await this.context.newPage();
    page.on('websocket', (socket) => this.#sockets.push({ page, socket }));
    await page.goto(`${this.origin}/${path}`);
    return page;
  }

  onlyPageWithSocket() {
    const open = this.#sockets.filter(({ socket }) => !socket.isClosed());
    return open.length === 1 && open[0].page;
  }

  async startWallet(uri, { rpcUrl = chain.url, flags = [], typed } = {}) {
    const wallet = startWallet(this.t, uri, ['--rpc-url', rpcUrl, ...flags], typed);
    await chain.fund(wallet.address);
    return wallet;
  }

  /** Pairs the example as a person would. */
  async pair(page, options) {
    await page.getByRole('button', { name: 'Connect a wallet' }).click();
    const wallet = await this.startWallet(await scan(page), options);
    await page.getByRole('button', { name: 'Done' }).click();
    await statusIs(page, 'connected');
    return wallet;
  }
}

/** Runs `body` in a new scene, and then looks at the scene's faults. */
export function inScene(options, body) {
  return async (t) => {
    const scene = await Scene.start(t, options);
    await body(scene, t);
    assert.deepEqual(scene.faults, []);
  };
}

/** Reads the QR code from a screenshot of the whole window. */
export async function scan(page) {
  await page.getByRole('img', { name: /QR code/ }).waitFor();
  const { data, width, height } = PNG.sync.read(await page.screenshot());
  const code = readQr(new Uint8ClampedArray(data), width, height, { inversionAttempts: 'dontInvert' });
  return code?.data ?? assert.fail('the screenshot holds no readable code');
}

export function statusIs(page, status) {
  const matches = () => page.evaluate((wanted) => window.provider?.getStatus() === wanted, status);
  return eventually(matches, `the status is ${status}`);
}

/** Submits one of the example's forms, and gives the outcome that it shows. */
export async function submit(page, form) {
  await page.locator(`#${form} button`).click();
  return outcome(page, form);
}

export function outcome(page, form) {
  return page.locator(`#${form} output:is([data-state=done], [data-state=failed])`).innerText();
}

/** Asks the page's provider to sign a text. */
export function sign(page, text) {
  const ask = (hex) => provider.request({ method: 'personal_sign', params: [hex, provider.getAccounts()[0]] });
  return page.evaluate(ask, `0x${Buffer.from(text).toString('hex')}`);
}

/** The record in IndexedDB, as text. */
export function storedText(page) {
  return page.evaluate(async () => {
    const settled = (request) =>
      new Promise((resolve) => request.addEventListener('success', () => resolve(request.result)));
    const database = await settled(indexedDB.open('pairwire'));
    const records = await settled(database.transaction('sessions').objectStore('sessions').getAll());
    database.close();
    return records.join('');
  });
}

/** Waits until the relay has confirmed that many open requests. */
export function relayHolds(page, count) {
  return eventually(async () => {
    const { requests, line } = JSON.parse(await storedText(page));
    return requests.filter(({ copy, answer }) => !answer && copy?.offset <= line.seat.stored).length === count;
  }, `the relay holds ${count} requests`);
}
