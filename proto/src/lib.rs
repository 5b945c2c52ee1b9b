//! What Pairwire's relay and clients agree on. Nothing here does I/O or reads a clock: time and
//! randomness are arguments. `docs/protocol.md` is the specification.

mod channel;
pub mod limits;
pub mod rpc;
pub mod socketio;
pub mod text;
pub mod wire;

pub use channel::{ChannelId, ChannelKey, Seat};
