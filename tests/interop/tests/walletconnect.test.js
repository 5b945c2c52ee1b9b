import assert from "node:assert/strict";
import { it } from "node:test";
import { toHex } from "viem/utils";
import { endpoint, nextEvent, pairWalletConnect } from "../peers/walletconnect.js";
import { refusedHosts } from "../support/loopback-guard.js";
import { startRelay, startTwoNodes } from "../support/relay.js";
import { assertSigns } from "../support/signing.js";

it("SignClient and WalletKit pair and sign on different nodes, never needing to be online together", async (t) => {
  const [a, b] = await startTwoNodes(t, []);
  const { dapp, wallet, topic, asked, address } = await pairWalletConnect(t, endpoint(a.url), endpoint(b.url));
  await assertSigns(dapp, address, "awake");

  await wallet.core.relayer.transportClose();
  const [sent, signed] = [nextEvent(dapp.client, "session_request_sent"), assertSigns(dapp, address, "asleep")];
  await sent;
  await wallet.core.relayer.transportOpen();
  await signed;
  assert.deepEqual(asked, [toHex("awake"), toHex("asleep")]);

  await wallet.core.relayer.transportClose();
  await dapp.client.disconnect({ topic, reason: { code: 6000, message: "User disconnected." } });
  const deleted = nextEvent(wallet, "session_delete");
  await wallet.core.relayer.transportOpen();
  assert.equal((await deleted).topic, topic);
  assert.deepEqual(refusedHosts, []);
});

it("a session goes on by itself after its node is drained and started again", async (t) => {
  const [a, b] = await startTwoNodes(t);
  const { dapp, wallet, address } = await pairWalletConnect(t, endpoint(a.url), endpoint(b.url));
  const dropped = nextEvent(wallet.core.relayer, "relayer_disconnect");
  assert.equal(await b.stop("SIGTERM"), 0);
  await dropped;
  const signed = assertSigns(dapp, address, "during the restart");
  await b.startAgain();
  await signed;
});

it("a private relay serves SDKs whose relayUrl carries the access token", async (t) => {
  const token = "an-access-token-for-the-tests";
  const relay = await startRelay(t, ["--access-tokens", token]);
  const { dapp, address } = await pairWalletConnect(t, `${endpoint(relay.url)}?token=${token}`);
  await assertSigns(dapp, address, "in private");
});
