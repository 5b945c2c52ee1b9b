//! QRL Connect's events over a WebSocket from the start. Each send asks for an acknowledgement.

use anyhow::{Context, Result, ensure};
use pairwire_proto::Seat;
use pairwire_proto::socketio::{PATH, WEBSOCKET_QUERY};

use super::{Deliver, Wire};
use crate::load::socket::Output;

const EVENT_END: &[u8] = br#""}]"#;

pub struct SocketIo {
    join: String,
    /// A `message` event up to its payload, as this seat sends it and as its peer does.
    own_head: String,
    peer_head: String,
    /// The join is event 0.
    sent: u64,
    answers: u64,
}

impl SocketIo {
    pub fn new(channel: usize, seat: Seat) -> Self {
        let id = format!("00000000-0000-4000-8000-{channel:012x}");
        let role = |seat| if seat == Seat::Dapp { "dapp" } else { "wallet" };
        let head = |role| format!(r#"["message",{{"id":"{id}","clientType":"{role}","message":""#);
        let (own, peer) = (role(seat), role(seat.peer()));
        let join = format!(r#"420["join_channel",{{"channelId":"{id}","clientType":"{own}"}}]"#);
        Self { join, own_head: head(own), peer_head: head(peer), sent: 0, answers: 0 }
    }
}

impl Wire for SocketIo {
    fn path(&self) -> String {
        format!("{PATH}?{WEBSOCKET_QUERY}")
    }

    fn read(&mut self, message: &[u8], output: &mut Output, deliver: Deliver) -> Result<()> {
        let unexpected = || format!("the server sent {}", message.escape_ascii());
        match message {
            [b'0', ..] => output.text(&[b"40"]),
            [b'2'] => output.text(&[b"3"]),
            [b'4', b'0', ..] => output.text(&[self.join.as_bytes()]),
            [b'4', b'3', answer @ ..] => {
                let success = format!(r#"{}[{{"success":true"#, self.answers);
                ensure!(answer.starts_with(success.as_bytes()), unexpected());
                self.answers += 1;
            }
            _ if message.starts_with(br#"42["participants_changed""#) => {}
            _ => {
                let event = message.strip_prefix(b"42");
                let rest = event.and_then(|event| event.strip_prefix(self.peer_head.as_bytes()));
                let payload = rest.and_then(|rest| rest.strip_suffix(EVENT_END));
                deliver(payload.with_context(unexpected)?)?;
            }
        }
        Ok(())
    }

    fn send(&mut self, payload: &[u8], output: &mut Output) {
        self.sent += 1;
        let id = self.sent.to_string();
        output.text(&[b"42", id.as_bytes(), self.own_head.as_bytes(), payload, EVENT_END]);
    }

    fn has_joined(&self) -> bool {
        self.answers > 0
    }

    fn is_confirmed(&self) -> bool {
        self.answers == self.sent + 1
    }
}
