// The operator's settings hold in every outside dialect.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { describe, it } from "node:test";
import {
  DIALECTS,
  NAMESPACES,
  newName,
  numbered,
  openPair,
  QRL_TRANSPORTS,
  radix,
  walletconnect,
} from "../peers/ends.js";
import { startRedis, startRelay, startTwoNodes } from "../support/relay.js";
import { take, until, within } from "../support/wait.js";

const [TOKEN, ORIGIN] = ["an-access-token-for-the-tests", "https://dapp.example"];
const sha256 = (label, data) => createHash("sha256").update(label).update(data).digest();

for (const dialect of DIALECTS) {
  describe(dialect.title, () => {
    it("a private relay wants its token, and one of its origins", async (t) => {
      const relay = await startRelay(t, ["--access-tokens", TOKEN, "--allowed-origins", ORIGIN]);
      const open = (options) => dialect.open(t, relay.url, newName(), "dapp", options);
      await assert.rejects(open({}), /401/);
      await assert.rejects(open({ token: "a guess" }), /401/);
      await assert.rejects(open({ token: TOKEN, origin: "https://other.example" }), /403/);
      const { dapp, wallet } = await openPair(t, dialect, relay.url, relay.url, { token: TOKEN, origin: ORIGIN });
      await dapp.send("let in");
      assert.deepEqual(await wallet.receive(1), ["let in"]);
    });

    it("messages past an address's share are refused, all is counted, and nothing private is logged", async (t) => {
      const relay = await startRelay(t, ["--bytes-per-minute", "1MiB", "--log-level", "debug"]);
      const { name, dapp, wallet } = await openPair(t, dialect, relay.url);
      let accepted = 0;
      const flood = async () => {
        for (; accepted < 15; accepted++) await dapp.send("secret".repeat(40_000));
      };
      await assert.rejects(flood, /rate limit exceeded/);
      assert.equal((await wallet.receive(accepted)).length, accepted);
      const count = (metric, labels) => relay.metric(`pairwire_${metric}`, { dialect: dialect.name, ...labels });
      assert.equal(await count("messages_stored_total"), accepted);
      assert.equal(await count("messages_delivered_total"), accepted);
      assert.equal(await count("refusals_total", { reason: "rate_limited" }), 1);
      assert.equal(await count("sockets"), dialect === radix ? 0 : 2);
      assert.doesNotMatch(relay.output, new RegExp(`secret|${name}`));
    });
  });
}

for (const dialect of [...QRL_TRANSPORTS, walletconnect]) {
  it(`${dialect.title} is refused on a node that has all its sockets`, async (t) => {
    const relay = await startRelay(t, ["--max-sockets", 2]);
    await openPair(t, dialect, relay.url);
    await assert.rejects(dialect.open(t, relay.url, newName(), "dapp"), /503/);
  });
}

for (const dialect of NAMESPACES) {
  it(`--no-${dialect.name} switches off that dialect alone`, async (t) => {
    const relay = await startRelay(t, [`--no-${dialect.name}`]);
    await assert.rejects(openPair(t, dialect, relay.url), /404/);
    for (const other of NAMESPACES.filter((other) => other !== dialect)) await openPair(t, other, relay.url);
  });
}

it("a request for a wallet that is away calls the webhook, with the id that the docs derive", async (t) => {
  const calls = [];
  const hook = createServer(async (request, response) => response.end(void calls.push(await json(request))));
  t.after(() => hook.close());
  await once(hook.listen(0, "127.0.0.1"), "listening");
  const secret = `whsec_${Buffer.alloc(32, 1).toString("base64")}`;
  const relay = await startRelay(t, [
    "--webhook-url",
    `http://127.0.0.1:${hook.address().port}`,
    "--webhook-secret",
    secret,
  ]);
  for (const dialect of NAMESPACES) {
    await (await dialect.open(t, relay.url, newName(), "wallet")).send("an answer wakes nobody");
    const name = newName();
    await (await dialect.open(t, relay.url, name, "dapp")).send("a request");
    const id = sha256("pairwire/1 channel", sha256("", dialect === radix ? `session:${name}` : name));
    [id[6], id[8]] = [0x80 | (id[6] & 0x0f), 0x80 | (id[8] & 0x3f)];
    const { data } = await take(calls, () => true, "the webhook");
    assert.deepEqual([data.dialect, data.channel.replaceAll("-", "")], [dialect.name, id.toString("hex", 0, 16)]);
  }
});

describe("draining the wallet's node", () => {
  for (const dialect of QRL_TRANSPORTS) {
    it(`${dialect.title} loses and repeats nothing of a steady stream`, async (t) => {
      const [a, b] = await startTwoNodes(t, ["--no-rate-limits", "--drain-spread", "200ms"]);
      const { dapp, wallet } = await openPair(t, dialect, a.url, b.url);
      let [sent, isBack] = [0, false];
      const stream = until(async () => {
        // While the wallet is away its mailbox may fill, and the same message is tried again.
        await dapp.send(`message ${sent}`).then(
          () => sent++,
          (error) => assert.match(error.message, /is full/),
        );
        return isBack;
      }, "the restart");
      await wallet.receive(5);
      assert.equal(await b.stop("SIGTERM"), 0);
      await b.startAgain();
      await wallet.receive(sent + 5);
      isBack = true;
      await stream;
      assert.deepEqual(await wallet.receive(sent), numbered(sent));
    });
  }

  for (const dialect of [walletconnect, radix]) {
    it(`${dialect.title} goes on at the other node`, async (t) => {
      const [a, b] = await startTwoNodes(t, ["--drain-spread", "200ms"]);
      const { name, dapp, wallet } = await openPair(t, dialect, a.url, b.url);
      const closed = wallet.socket && within(once(wallet.socket, "close"), "the close");
      assert.equal(await b.stop("SIGTERM"), 0);
      if (closed) assert.equal((await closed)[0], 1012);
      await dapp.send("meanwhile");
      assert.deepEqual(await (await dialect.open(t, a.url, name, "wallet")).receive(1), ["meanwhile"]);
    });
  }
});

it("a QRL wallet gets its seat back by itself after its node is killed", async (t) => {
  const [a, b] = await startTwoNodes(t, []);
  const { dapp, wallet } = await openPair(t, QRL_TRANSPORTS[0], a.url, b.url);
  await b.stop();
  await dapp.send("meanwhile");
  await b.startAgain();
  assert.deepEqual(await wallet.receive(1), ["meanwhile"]);
});

it("while Redis is away every dialect refuses by name, and afterwards all go on though it is empty", async (t) => {
  const nodes = await startTwoNodes(t, []);
  const pairs = await Promise.all(NAMESPACES.map((dialect) => openPair(t, dialect, nodes[0].url, nodes[1].url)));
  const hangUps = pairs.flatMap(({ dapp, wallet }) =>
    [dapp.socket, wallet.socket]
      .filter(Boolean)
      .map((socket) => new Promise((resolve) => socket.once(socket.io ? "disconnect" : "close", resolve))),
  );
  await nodes.redis.stop();
  for (const { dapp } of pairs) await assert.rejects(dapp.send("refused"), /store is unavailable/);
  await startRedis(t, nodes.redis.port);
  // The seats are gone, and closing the socket is what makes these clients join again.
  await within(Promise.all(hangUps), "the sockets to be closed");
  await until(
    async () => (await Promise.all(nodes.map((node) => node.metric("pairwire_ready")))).every(Boolean),
    "both nodes",
  );
  for (const [at, { name }] of pairs.entries()) {
    // socket.io-client dials again by itself; the other two ends here do not.
    const reopen = (role, { url }) =>
      pairs[at][role].socket?.io ? pairs[at][role] : NAMESPACES[at].open(t, url, name, role);
    const [dapp, wallet] = [await reopen("dapp", nodes[0]), await reopen("wallet", nodes[1])];
    await until(
      () =>
        dapp.send("afterwards").then(
          () => true,
          () => false,
        ),
      "a send to succeed",
    );
    assert.deepEqual(await wallet.receive(1), ["afterwards"]);
  }
});
