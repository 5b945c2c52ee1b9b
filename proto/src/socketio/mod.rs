//! QRL Connect's wire: Socket.IO 5 on Engine.IO 4, as far as that protocol uses them. Text packets
//! on the default namespace, with at most one argument that stays raw JSON.
//!
//! ```text
//! client                                   relay
//!                                      <-  Open
//! Connect                              ->
//!                                      <-  Connect
//! Event join_channel, message, …       ->
//!                                      <-  Ack, if the event asked for one
//!                                      <-  Event message, participants_changed
//!                                      <-  Ping, at every interval
//! Pong                                 ->
//! ```
//!
//! A WebSocket message is one [`Packet`]; a long-polling body joins them with [`SEPARATOR`].

pub mod events;
mod packet;

pub use packet::{Handshake, Packet, PacketError};

/// Where a relay serves this wire, at the root of its origin.
pub const PATH: &str = "/relay/";

/// The query that opens a WebSocket at [`PATH`] without polling first.
pub const WEBSOCKET_QUERY: &str = "EIO=4&transport=websocket";

/// Stands between the packets of a long-polling body. JSON text cannot contain it.
pub const SEPARATOR: char = '\u{1e}';

/// The largest packet that QRL's relay and clients take.
pub const MAX_PACKET_BYTES: usize = 256 * 1024;

/// The most waiting messages that QRL's wallet takes in the answer to a join.
pub const MAX_WAITING_MESSAGES: usize = 50;
