//! Core NATS: each seat subscribes to a subject of its own and publishes to its peer's. Nothing is
//! acknowledged.

use anyhow::{Result, bail};
use pairwire_proto::Seat;

use super::{Deliver, Wire};
use crate::load::socket::Output;

const CONNECT: &[u8] = b"CONNECT {\"verbose\":false,\"pedantic\":false,\"protocol\":1}\r\n";

pub struct Nats {
    subscribe: String,
    publish: String,
    /// The protocol is a stream, which WebSocket messages may cut anywhere.
    stream: Vec<u8>,
    has_connected: bool,
    has_joined: bool,
}

impl Nats {
    pub fn new(channel: usize, seat: Seat) -> Self {
        Self {
            subscribe: format!("SUB {channel}.{} 1\r\n", seat as u8),
            publish: format!("PUB {channel}.{} ", seat.peer() as u8),
            stream: Vec::new(),
            has_connected: false,
            has_joined: false,
        }
    }

    /// Handles the first operation in the stream, and returns its length if it is whole.
    fn read_operation(&mut self, output: &mut Output, deliver: Deliver) -> Result<Option<usize>> {
        let Some(end) = self.stream.iter().position(|byte| *byte == b'\n') else { return Ok(None) };
        let (line, rest) = self.stream.split_at(end + 1);
        let mut words = str::from_utf8(line)?.split_ascii_whitespace();
        match (words.next(), words.next_back()) {
            (Some("MSG"), Some(size)) => {
                let size: usize = size.parse()?;
                let Some(body) = rest.get(..size + 2) else { return Ok(None) };
                deliver(&body[..size])?;
                return Ok(Some(line.len() + body.len()));
            }
            (Some("INFO"), _) if self.has_connected => {}
            (Some("INFO"), _) => {
                self.has_connected = true;
                output.binary(&[CONNECT, self.subscribe.as_bytes(), b"PING\r\n"]);
            }
            (Some("PING"), _) => output.binary(&[b"PONG\r\n"]),
            (Some("PONG"), _) => self.has_joined = true,
            _ => bail!("NATS sent {}", line.escape_ascii()),
        }
        Ok(Some(line.len()))
    }
}

impl Wire for Nats {
    fn path(&self) -> String {
        "/".to_owned()
    }

    fn read(&mut self, message: &[u8], output: &mut Output, deliver: Deliver) -> Result<()> {
        self.stream.extend_from_slice(message);
        while let Some(length) = self.read_operation(output, deliver)? {
            self.stream.drain(..length);
        }
        Ok(())
    }

    fn send(&mut self, payload: &[u8], output: &mut Output) {
        let size = payload.len().to_string();
        output.binary(&[self.publish.as_bytes(), size.as_bytes(), b"\r\n", payload, b"\r\n"]);
    }

    fn has_joined(&self) -> bool {
        self.has_joined
    }
}
