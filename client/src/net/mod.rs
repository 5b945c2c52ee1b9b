//! Sockets to relays: which may be dialled, dialling, keeping one alive, and dialling again.

mod connection;
mod dial;
mod dialect;
mod policy;
mod redial;

pub(crate) use dial::Dialer;
pub use policy::RelayPolicy;
pub(crate) use redial::{Endpoint, Report, SocketEvent, Writer, keep_connected};
