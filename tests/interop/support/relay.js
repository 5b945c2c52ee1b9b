// Real relays and a real Redis on loopback.
import { built, freePort, Program, temporaryFolder } from "./program.js";

/** Starts `redis-server`, and resolves with it and its `url`. */
export async function startRedis(t, port = undefined) {
  port ??= await freePort();
  const args = ["--port", port, "--bind", "127.0.0.1", "--save", "", "--dir", temporaryFolder()];
  const redis = new Program(t, "redis-server", args);
  await redis.listening(port);
  return Object.assign(redis, { port, url: `redis://127.0.0.1:${port}` });
}

/** Starts `pairwire-relay` with these flags, and resolves once it is ready. */
export async function startRelay(t, flags = ["--no-rate-limits"], { ports, env } = {}) {
  const [port, adminPort] = ports ?? [await freePort(), await freePort()];
  const listen = ["--listen", `127.0.0.1:${port}`, "--admin-listen", `127.0.0.1:${adminPort}`];
  const relay = new Program(t, built("pairwire-relay"), [...listen, ...flags], env);
  const [url, adminUrl] = [`http://127.0.0.1:${port}`, `http://127.0.0.1:${adminPort}`];
  await relay.until(async () => (await fetch(`${adminUrl}/readyz`).catch(() => null))?.ok, "it was ready");
  const metrics = async () => (await fetch(`${adminUrl}/metrics`)).text();
  return Object.assign(relay, {
    port,
    url,
    adminUrl,
    metrics,
    /** The sum of the series of this name that have all these labels. */
    async metric(name, labels = {}) {
      const wanted = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
      const series = (await metrics()).split("\n").filter((line) => line.split(/[{ ]/)[0] === name);
      const matching = series.filter((line) => wanted.every((label) => line.includes(label)));
      return matching.reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
    },
    /** Starts the same relay on the same ports, once this one has been stopped. */
    startAgain: () => startRelay(t, flags, { ports: [port, adminPort], env }),
  });
}

/** Starts two relays that share one Redis, and resolves with both and, as `redis`, with it. */
export async function startTwoNodes(t, flags = ["--no-rate-limits"]) {
  const redis = await startRedis(t);
  const start = () => startRelay(t, ["--store", redis.url, ...flags]);
  return Object.assign([await start(), await start()], { redis });
}
