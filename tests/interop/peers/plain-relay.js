// The least that a QRL Connect relay does, on the real Socket.IO server, so that our clients are not tested against our
// own relay alone. Like QRL's, it forgets a message as soon as it has been handed to a socket.
import { once } from "node:events";
import { createServer } from "node:http";
import { Server } from "socket.io";

const OTHER = { dapp: "wallet", wallet: "dapp" };
const TOMBSTONE = { success: true, terminated: true, participants: [], channelPublicKey: null, bufferedMessages: [] };

export async function startPlainRelay(t) {
  const [http, channels] = [createServer(), new Map()];
  const io = new Server(http, { path: "/relay", maxHttpBufferSize: 256 * 1024 });
  io.on("connection", (socket) => serve(socket, channels));
  await once(http.listen(0, "127.0.0.1"), "listening");
  t.after(() => io.close());
  return { url: `http://127.0.0.1:${http.address().port}` };
}

function serve(socket, channels) {
  let channel, role;
  const tellPeer = (event) => channel.seats[OTHER[role]]?.emit("participants_changed", { event, clientType: role });
  const vacate = (event) => {
    if (!channel) return;
    delete channel.seats[role];
    tellPeer(event);
    channel = undefined;
  };
  const handlers = {
    join_channel({ channelId, clientType, publicKey }) {
      if (!channels.has(channelId)) channels.set(channelId, { seats: {}, waiting: { dapp: [], wallet: [] } });
      const wanted = channels.get(channelId);
      if (wanted.isClosed) return TOMBSTONE;
      if ((wanted.seats[clientType] ?? socket) !== socket) {
        return { success: false, error: `A ${clientType} participant is already connected` };
      }
      if (wanted !== channel) vacate("leave");
      [channel, role] = [wanted, clientType];
      channel.seats[role] = socket;
      if (role === "dapp") channel.key ??= publicKey;
      tellPeer("join");
      return {
        success: true,
        terminated: false,
        participants: Object.keys(channel.seats).filter((seat) => seat !== role),
        channelPublicKey: channel.key ?? null,
        bufferedMessages: channel.waiting[role].splice(0).slice(-50),
      };
    },
    message(envelope) {
      if (!channel || channel.isClosed || channels.get(envelope.id) !== channel) {
        return { success: false, error: "Sender not in channel" };
      }
      const peer = channel.seats[OTHER[role]];
      if (peer) peer.emit("message", envelope);
      else channel.waiting[OTHER[role]].push(envelope);
      return { success: true, buffered: !peer };
    },
    ping: () => ({ type: "pong", timestamp: Date.now() }),
    leave_channel() {
      vacate("leave");
      return { success: true };
    },
    close_channel() {
      if (!channel) return { success: false, terminated: false, error: "Channel close was not confirmed" };
      channel.isClosed = true;
      vacate("close");
      return { success: true, terminated: true };
    },
  };
  for (const [event, handle] of Object.entries(handlers)) {
    socket.on(event, (argument, acknowledge = () => {}) => acknowledge(handle(argument)));
  }
  socket.on("disconnect", () => vacate("disconnect"));
}
