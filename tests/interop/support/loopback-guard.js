// Outside SDKs know public relay, telemetry and verification hosts. Import this before any of them: from then on the
// process can open TCP connections to 127.0.0.1 alone. `fetch`, HTTP, TLS and WebSockets all pass through here.
import { Socket } from "node:net";

/** The hosts that something tried to reach. */
export const refusedHosts = [];

const connect = Socket.prototype.connect;
Socket.prototype.connect = function (...args) {
  const [target, host = target.host] = args.flat().filter((argument) => argument && typeof argument !== "function");
  if (host === "127.0.0.1") return connect.apply(this, args);
  refusedHosts.push(host);
  process.nextTick(() => this.destroy(new Error(`the loopback guard refused ${host}`)));
  this.connecting = true;
  return this;
};
