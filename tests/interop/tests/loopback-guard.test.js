import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { it } from "node:test";
import { refusedHosts } from "../support/loopback-guard.js";

it("the guard lets 127.0.0.1 through, and refuses any other name for the same server", async (t) => {
  const server = createServer((_, response) => response.end("reached")).listen(0, "127.0.0.1");
  t.after(() => server.close());
  await once(server, "listening");
  const { port } = server.address();
  assert.equal(await (await fetch(`http://127.0.0.1:${port}`)).text(), "reached");
  for (const scheme of ["http", "https"]) {
    await assert.rejects(fetch(`${scheme}://localhost:${port}`), (error) => /loopback guard/.test(error.cause));
  }
  assert.deepEqual(refusedHosts, ["localhost", "localhost"]);
});
