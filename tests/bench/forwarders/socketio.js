// Today's relays at their leanest: Socket.IO passing each message on and acknowledging its sender. It stores nothing.
// As Socket.IO's guide to tuning advises, `bufferutil` is installed and the first HTTP request is let go.
import { createServer } from "node:http";
import { Server } from "socket.io";

const OTHER = { dapp: "wallet", wallet: "dapp" };
const channels = new Map();
const http = createServer();
const io = new Server(http, { path: "/relay" });

io.on("connection", (socket) => {
  socket.conn.request = null;
  let seats;
  socket.on("join_channel", ({ channelId, clientType }, acknowledge) => {
    if (!channels.has(channelId)) channels.set(channelId, {});
    seats = channels.get(channelId);
    seats[clientType] = socket;
    acknowledge({ success: true });
  });
  socket.on("message", (envelope, acknowledge) => {
    seats[OTHER[envelope.clientType]]?.emit("message", envelope);
    acknowledge({ success: true, buffered: false });
  });
});

http.listen(Number(process.argv[2]), "127.0.0.1");
