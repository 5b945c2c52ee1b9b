//! What differs between the two wires at the level of the socket: the greeting and the heartbeat.

use std::time::Duration;

use bytes::Bytes;
use pairwire_proto::session::Suite;
use pairwire_proto::session::internal::{Inbound, Link};
use pairwire_proto::socketio::Packet;
use pairwire_proto::wire::{ClientFrame, RelayFrame};
use tokio_tungstenite::tungstenite::{Message, Utf8Bytes};

#[derive(Clone, Copy)]
pub(super) enum Dialect {
    Native,
    SocketIo,
}

/// The silence after which the relay is pinged, and the further silence after which it is gone.
#[derive(Clone, Copy)]
pub(super) struct Heartbeat {
    pub(super) interval: Duration,
    pub(super) timeout: Duration,
}

/// What one WebSocket message amounts to.
#[derive(Default)]
pub(super) struct Meaning {
    pub(super) heartbeat: Option<Heartbeat>,
    /// The socket is ready for sessions.
    pub(super) greeting: Option<Link>,
    pub(super) reply: Option<Bytes>,
    pub(super) for_session: Option<Inbound>,
    /// The relay is done with this socket, and may say when to return.
    pub(super) farewell: Option<Duration>,
}

impl Dialect {
    pub(super) fn of(suite: Suite) -> Self {
        if suite == Suite::Native { Self::Native } else { Self::SocketIo }
    }

    pub(super) fn message(self, bytes: Bytes) -> Message {
        match self {
            Self::Native => Message::Binary(bytes),
            Self::SocketIo => Message::Text(Utf8Bytes::try_from(bytes).unwrap_or_default()),
        }
    }

    /// Something that the relay must answer. In Engine.IO only the relay pings, so this is an event.
    pub(super) fn ping(self) -> Bytes {
        match self {
            Self::Native => ClientFrame::Ping.to_bytes(),
            Self::SocketIo => {
                let name = pairwire_proto::socketio::events::PING.into();
                Packet::Event { ack: Some(0), name, argument: None }.to_string().into()
            }
        }
    }

    pub(super) fn read(self, message: Message) -> Meaning {
        match (self, message) {
            (Self::Native, Message::Binary(bytes)) => {
                RelayFrame::decode(bytes).map(read_frame).unwrap_or_default()
            }
            (Self::SocketIo, Message::Text(text)) => read_packet(text),
            _ => Meaning::default(),
        }
    }
}

fn read_frame(frame: RelayFrame) -> Meaning {
    let mut meaning = Meaning::default();
    match frame {
        RelayFrame::Hello { max_payload, ping_interval_ms, ping_timeout_ms, buffer_ttl_ms } => {
            meaning.heartbeat =
                Some(Heartbeat::new(ping_interval_ms.into(), ping_timeout_ms.into()));
            let buffer_ttl = Duration::from_millis(buffer_ttl_ms.max(1000).into());
            meaning.greeting =
                Some(Link { max_payload: max_payload as usize, buffer_ttl, ..Link::default() });
        }
        RelayFrame::Restart { after_ms } => {
            meaning.farewell = Some(Duration::from_millis(after_ms.min(60_000).into()))
        }
        frame => meaning.for_session = Some(Inbound::Frame(frame)),
    }
    meaning
}

fn read_packet(text: Utf8Bytes) -> Meaning {
    let mut meaning = Meaning::default();
    match Packet::decode(&text) {
        Ok(Packet::Open(terms)) => {
            // The relay's own ping comes at the interval; ours is for when it does not.
            let grace = terms.ping_timeout / 2;
            meaning.heartbeat =
                Some(Heartbeat::new(terms.ping_interval.saturating_add(grace), grace));
            meaning.reply = Some(Packet::Connect { namespace: "/", data: None }.to_string().into());
        }
        Ok(Packet::Connect { .. }) => meaning.greeting = Some(Link::default()),
        Ok(Packet::Ping(echo)) => meaning.reply = Some(Packet::Pong(echo).to_string().into()),
        Ok(Packet::Close | Packet::Disconnect | Packet::ConnectError { .. }) => {
            meaning.farewell = Some(Duration::ZERO)
        }
        Ok(Packet::Event { .. } | Packet::Ack { .. }) => {
            meaning.for_session = Some(Inbound::Packet(text.into()))
        }
        _ => {}
    }
    meaning
}

impl Heartbeat {
    /// Within bounds, since a relay could ask for a flood of pings or for none.
    fn new(interval_ms: u64, timeout_ms: u64) -> Self {
        let bounded = |ms: u64| Duration::from_millis(ms.clamp(100, 120_000));
        Self { interval: bounded(interval_ms), timeout: bounded(timeout_ms) }
    }
}
