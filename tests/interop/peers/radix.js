// The real Radix dApp Toolkit in as much of a phone's browser as it needs, and a stand-in for the Radix wallet.
import "../support/loopback-guard.js";
import assert from "node:assert/strict";
import { createCipheriv, randomBytes } from "node:crypto";
import { until, within } from "../support/wait.js";

const stored = new Map();
globalThis.localStorage = {
  getItem: (key) => stored.get(key) ?? null,
  setItem: (key, value) => stored.set(key, value),
  removeItem: (key) => stored.delete(key),
};
// The toolkit also listens and calls for a desktop extension, which a phone lacks.
globalThis.addEventListener = globalThis.dispatchEvent = globalThis.removeEventListener = () => {};
globalThis.StorageEvent = class extends Event {
  constructor(type, fields) {
    super(type);
    Object.assign(this, fields);
  }
};

export const toolkit = await import("@radixdlt/radix-dapp-toolkit");

/** What the toolkit's modules need of a page. The deep link to the wallet appears in `page.location.href`. */
export function phonePage() {
  const page = Object.assign(new EventTarget(), { location: { href: "about:blank", origin: "https://dapp.example" } });
  const environmentModule = { globalThis: page, isMobile: () => true, isTMA: () => false, isBrowser: () => false };
  const dAppDefinitionAddress = `account_tdx_2_1${randomBytes(16).toString("hex")}`;
  const storageModule = toolkit.LocalStorageModule(`rdt:${dAppDefinitionAddress}:2`, {
    providers: { environmentModule },
  });
  return { page, dAppDefinitionAddress, providers: { environmentModule, storageModule } };
}

/** Asks for an account through the toolkit's whole request flow, with its `fetch` redirected to `relayUrl`. */
export async function requestAccounts(t, { dAppDefinitionAddress, providers }, relayUrl) {
  const realFetch = globalThis.fetch;
  t.mock.method(globalThis, "fetch", (url, init) =>
    realFetch(typeof url === "string" ? url.replace("https://radix-connect-relay.radixdlt.com", relayUrl) : url, init),
  );
  const stateModule = toolkit.StateModule({
    providers: { storageModule: providers.storageModule.getPartition("state") },
  });
  const requests = toolkit.WalletRequestModule({
    networkId: 2,
    dAppDefinitionAddress,
    providers: { ...providers, stateModule, gatewayModule: {} },
  });
  t.after(() => requests.destroy());
  const asked = requests.sendOneTimeRequest(toolkit.OneTimeDataRequestBuilder.accounts().exactly(1));
  return (await within(Promise.resolve(asked), "the accounts")).value.accounts;
}

/** Follows the page's deep link as the wallet would, and posts `items`, encrypted, to the relay. */
export async function answerAsWallet(page, relayUrl, items) {
  await until(() => page.location.href.startsWith("radixwallet:"), "the deep link");
  const { sessionId, request, publicKey, dAppDefinitionAddress } = Object.fromEntries(
    new URL(page.location.href).searchParams,
  );
  const { interactionId } = JSON.parse(Buffer.from(request, "base64url"));
  const { x25519 } = toolkit.Curve25519();
  const key = Buffer.from(x25519.calculateSharedSecret(publicKey, dAppDefinitionAddress).value, "hex");
  const nonce = randomBytes(12);
  const aes = createCipheriv("aes-256-gcm", key, nonce);
  const answer = JSON.stringify({ discriminator: "success", interactionId, items });
  const data = Buffer.concat([nonce, aes.update(answer), aes.final(), aes.getAuthTag()]).toString("hex");
  const body = JSON.stringify({ method: "sendResponse", sessionId, publicKey: x25519.getPublicKey(), data });
  assert.equal((await fetch(`${relayUrl}/api/v1`, { method: "POST", body })).status, 201);
}

export const ACCOUNTS = [{ address: "account_tdx_2_1example", label: "Savings", appearanceId: 0 }];
export const SHARED_ACCOUNTS = { discriminator: "unauthorizedRequest", oneTimeAccounts: { accounts: ACCOUNTS } };
