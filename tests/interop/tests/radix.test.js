// The two ways in docs/radix-connect.md to point the toolkit at a relay. The wallet posts to another node.
import assert from "node:assert/strict";
import { it } from "node:test";
import { errAsync, okAsync } from "neverthrow";
import { ACCOUNTS, answerAsWallet, phonePage, requestAccounts, SHARED_ACCOUNTS, toolkit } from "../peers/radix.js";
import { refusedHosts } from "../support/loopback-guard.js";
import { startTwoNodes } from "../support/relay.js";
import { until } from "../support/wait.js";

it("RadixConnectRelayModule, given a baseUrl, fetches and decrypts the wallet's answer", async (t) => {
  const [a, b] = await startTwoNodes(t, []);
  const { page, dAppDefinitionAddress, providers } = phonePage();
  const answers = [];
  let isPending = false;
  const requestResolverModule = {
    getPendingRequestIds: () => (isPending ? okAsync(["first"]) : errAsync("none")),
    getPendingRequestById: () => okAsync({}),
    markRequestAsSent() {
      isPending = true;
      return okAsync();
    },
    waitForWalletResponse: () => okAsync({}),
    addWalletResponses: (responses) => okAsync(answers.push(...responses)),
  };
  const transport = toolkit.RadixConnectRelayModule({
    baseUrl: a.url,
    walletUrl: "radixWallet://connect",
    dAppDefinitionAddress,
    providers: { ...providers, requestResolverModule },
  });
  transport.send({ interactionId: "first", metadata: { dAppDefinitionAddress, origin: page.location.origin } });
  await answerAsWallet(page, b.url, SHARED_ACCOUNTS);
  await until(() => answers.length, "the answer");
  assert.deepEqual(answers, [{ discriminator: "success", interactionId: "first", items: SHARED_ACCOUNTS }]);
});

it("the toolkit's whole request flow works once its fetch is redirected", async (t) => {
  const [a, b] = await startTwoNodes(t, []);
  const phone = phonePage();
  const accounts = requestAccounts(t, phone, a.url);
  await answerAsWallet(phone.page, b.url, SHARED_ACCOUNTS);
  assert.deepEqual(await accounts, ACCOUNTS);
  assert.deepEqual(refusedHosts, []);
});
