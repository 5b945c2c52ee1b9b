//! A client of the native wire that does nothing by itself.

use std::net::SocketAddr;

use bytes::Bytes;
use futures_util::{SinkExt, StreamExt};
use pairwire_proto::wire::{self, ClientFrame, ErrorCode, RelayFrame, SendFlags};
use pairwire_proto::{ChannelKey, Seat};
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::{Error, Message};
use tokio_tungstenite::{WebSocketStream, client_async};

use crate::within;

/// The key of a channel that nobody has used.
pub fn random_key() -> ChannelKey {
    ChannelKey::new(rand::random())
}

/// One socket. Methods that expect a certain frame pass over PRESENCE, and panic on any other.
pub struct NativeClient {
    /// The socket, for what frames cannot say.
    pub socket: WebSocketStream<TcpStream>,
}

/// The fields of a JOINED.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "docs/protocol.md describes each field")]
pub struct Heads {
    pub epoch: u64,
    pub inbox: u64,
    pub outbox: u64,
    pub peer_present: bool,
}

impl NativeClient {
    /// Connects and reads HELLO.
    pub async fn connect(address: SocketAddr) -> Self {
        let mut client = Self::dial(address, "", &[]).await.unwrap();
        assert!(matches!(client.next().await, Some(RelayFrame::Hello { .. })));
        client
    }

    /// Connects with a query, such as `?token=x`, and extra headers. HELLO is left unread.
    pub async fn dial(
        address: SocketAddr,
        query: &str,
        headers: &[(&'static str, &str)],
    ) -> Result<Self, Error> {
        let mut request = format!("ws://{address}{}{query}", wire::PATH).into_client_request()?;
        for (name, value) in headers {
            request.headers_mut().append(*name, value.parse().unwrap());
        }
        let stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        Ok(Self { socket: within("the handshake", client_async(request, stream)).await?.0 })
    }

    /// Writes a frame, and returns whether the socket took it.
    pub async fn write(&mut self, frame: ClientFrame) -> bool {
        within("a write", self.socket.send(Message::Binary(frame.to_bytes()))).await.is_ok()
    }

    /// The next frame, or `None` once the socket has ended.
    pub async fn next(&mut self) -> Option<RelayFrame> {
        within("a frame", async {
            loop {
                if let Message::Binary(bytes) = self.socket.next().await?.ok()? {
                    return Some(RelayFrame::decode(bytes).unwrap());
                }
            }
        })
        .await
    }

    /// The next frame that is not PRESENCE.
    pub async fn frame(&mut self) -> RelayFrame {
        loop {
            match self.next().await.expect("the relay closed the socket") {
                RelayFrame::Presence { .. } => {}
                frame => return frame,
            }
        }
    }

    /// Joins, resuming after `(epoch, offset)`, and reads JOINED.
    pub async fn resume(
        &mut self,
        slot: u32,
        key: &ChannelKey,
        seat: Seat,
        at: (u64, u64),
    ) -> Heads {
        let (key, (epoch, offset)) = (key.clone(), at);
        assert!(self.write(ClientFrame::Join { slot, seat, key, epoch, offset }).await);
        match self.frame().await {
            RelayFrame::Joined { epoch, inbox_head, outbox_head, peer_present, .. } => {
                Heads { epoch, inbox: inbox_head, outbox: outbox_head, peer_present }
            }
            other => panic!("expected JOINED, got {other:?}"),
        }
    }

    /// Joins a seat for which nothing waits, and reads JOINED and LIVE.
    pub async fn join(&mut self, slot: u32, key: &ChannelKey, seat: Seat) -> Heads {
        let heads = self.resume(slot, key, seat, (0, 0)).await;
        assert_eq!(self.frame().await, RelayFrame::Live { slot });
        heads
    }

    /// Sends promptly, and reads STORED or the error.
    pub async fn send(&mut self, slot: u32, offset: u64, payload: &[u8]) -> Result<(), ErrorCode> {
        let (flags, payload) = (SendFlags::PROMPT, Bytes::copy_from_slice(payload));
        assert!(self.write(ClientFrame::Send { slot, flags, offset, ack: 0, payload }).await);
        match self.frame().await {
            RelayFrame::Error { code, .. } => Err(code),
            frame => {
                assert_eq!(frame, RelayFrame::Stored { slot, offset });
                Ok(())
            }
        }
    }

    /// Reads a MESSAGE, as its offset and payload.
    pub async fn message(&mut self) -> (u64, Bytes) {
        match self.frame().await {
            RelayFrame::Message { offset, payload, .. } => (offset, payload),
            other => panic!("expected MESSAGE, got {other:?}"),
        }
    }

    /// Waits until the relay has handled all that was written.
    pub async fn settle(&mut self) {
        assert!(self.write(ClientFrame::Ping).await);
        assert_eq!(self.frame().await, RelayFrame::Pong);
    }
}
