import assert from 'node:assert/strict';
import { test } from 'node:test';
import axe from 'axe-core';
import { devices } from 'playwright-core';
import { eventually, inScene, PLAIN_HTTP, scan, statusIs } from '../support/scene.js';

async function assertAccessibleAndFitting(page) {
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() => axe.run({ preload: false }));
  const found = violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
  assert.deepEqual(found, []);
  const overflows = (node) => node.scrollWidth > node.clientWidth || node.getBoundingClientRect().right > innerWidth;
  for (const selector of ['html', 'dialog']) assert.equal(await page.locator(selector).evaluate(overflows), false);
}

const focusedText = (page) =>
  page.evaluate(() => {
    const focused = document.activeElement.shadowRoot?.activeElement ?? document.activeElement;
    return focused.ariaLabel ?? focused.textContent;
  });

for (const colorScheme of ['light', 'dark']) {
  test(
    `at 320 px in ${colorScheme}, each screen fits and passes axe, and the code scans`,
    inScene({ colorScheme, viewport: { width: 320, height: 568 } }, async (scene) => {
      const page = await scene.open();
      await assertAccessibleAndFitting(page);
      await page.getByRole('button', { name: 'Connect a wallet' }).click();
      const uri = await scan(page);
      await assertAccessibleAndFitting(page);
      await scene.startWallet(uri);
      await statusIs(page, 'connected');
      await assertAccessibleAndFitting(page);
      const { checkCode } = await page.evaluate(() => provider.getSession());
      assert.equal((await page.locator('.digits').innerText()).replace(' ', ''), checkCode);
      await page.getByRole('button', { name: 'Done' }).click();
      await assertAccessibleAndFitting(page);
    }),
  );
}

for (const host of ['127.0.0.1', PLAIN_HTTP]) {
  test(
    `on ${host} the keyboard alone opens the dialog, copies the link, and withdraws the code`,
    inScene({ host }, async (scene) => {
      const page = await scene.open();
      const press = async (...keys) => {
        for (const key of keys) await page.keyboard.press(key);
      };
      await press('Tab', 'Enter');
      const uri = await scan(page);
      assert.equal(await page.getByRole('dialog', { name: 'Connect a wallet' }).count(), 1);
      await press('Tab');
      assert.equal(await focusedText(page), 'Close');
      await press('Tab', 'Enter');
      await eventually(async () => (await focusedText(page)) === 'Copied', 'the button says so');

      await press('Escape');
      await statusIs(page, 'disconnected');
      assert.equal(await focusedText(page), 'Connect a wallet');
      await page.locator('#log li', { hasText: 'the pairing was cancelled' }).waitFor();
      await page.evaluate(() => document.body.appendChild(document.createElement('input')).focus());
      await press('ControlOrMeta+V');
      assert.equal(await page.locator('body > input').inputValue(), uri);
    }),
  );
}

test(
  'when the code expires the dialog shows a fresh one, which pairs',
  inScene({}, async (scene) => {
    await scene.context.clock.install();
    const page = await scene.open();
    await page.getByRole('button', { name: 'Connect a wallet' }).click();
    const expired = await scan(page);
    await scene.context.clock.fastForward('05:01');
    const fresh = await page.evaluate(() => provider.getConnectionURI());
    assert.notEqual(fresh, expired);
    assert.equal(await scan(page), fresh);
    await scene.startWallet(fresh);
    await page.getByRole('heading', { name: 'Wallet connected' }).waitFor();
  }),
);

test(
  'a refusal shows in the dialog, and trying again gives a new code, which pairs',
  inScene({}, async (scene) => {
    const page = await scene.open();
    await page.getByRole('button', { name: 'Connect a wallet' }).click();
    await scene.startWallet(await scan(page), { typed: 'n\n' });
    await page
      .getByRole('dialog')
      .getByText(/^Not connected: .+/)
      .waitFor();
    await page.locator('#log li', { hasText: 'not paired' }).waitFor();
    await assertAccessibleAndFitting(page);
    await page.getByRole('button', { name: 'Try again' }).click();
    await scene.startWallet(await scan(page));
    await page.getByRole('heading', { name: 'Wallet connected' }).waitFor();
  }),
);

test(
  'on a phone a button opens the wallet, and a person whose check codes differ can disconnect',
  inScene(devices['Pixel 7'], async (scene) => {
    const page = await scene.open('libraries/');
    await page.evaluate(() => {
      const dialog = document.body.appendChild(document.createElement('pairwire-dialog'));
      const appStoreUrls = { android: 'https://store.example/wallet' };
      dialog.provider = makeProvider({ walletDeepLink: 'mywallet://pair?uri={uri}', appStoreUrls });
      dialog.show();
    });
    const link = new URL(await page.getByRole('link', { name: 'Open wallet' }).getAttribute('href'));
    assert.equal(link.protocol, 'mywallet:');
    assert.equal(
      await page.getByRole('link', { name: 'Get the wallet' }).getAttribute('href'),
      'https://store.example/wallet',
    );
    assert.equal(await page.getByRole('img').count(), 0);
    await page.getByRole('button', { name: 'Show QR code' }).tap();
    assert.equal(await scan(page), link.searchParams.get('uri'));

    const wallet = await scene.startWallet(link.searchParams.get('uri'));
    await page.getByRole('button', { name: /codes differ/ }).tap();
    await eventually(() => wallet.events('disconnected').length, 'the wallet is told');
    await page.getByRole('dialog').waitFor({ state: 'hidden' });
  }),
);
