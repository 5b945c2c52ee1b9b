//! Pairing and sessions, as deterministic state machines with no sockets and no clock.
//!
//! The types at this level are the vocabulary that `pairwire-client` re-exports. Inside, a
//! session is a *role* (`dapp`: open requests; `wallet`: the ledger of answers) joined to a
//! *transport* (`native` or `qrl`: handshake, encryption and dialect).

#![allow(missing_docs, reason = "most of what is `pub` here is reachable only through `internal`")]

mod capabilities;
mod context;
mod dapp;
mod json;
mod link;
mod machine;
mod native;
mod qrl;
mod record;
mod relay_url;
mod secret;
mod status;
mod uri;
mod wallet;

use capabilities::Terms;
pub use capabilities::{Capabilities, Metadata};
pub use dapp::{ProposalError, RequestError};
pub use record::RecordError;
pub use relay_url::{RelayUrl, RelayUrlError};
pub use status::{EndReason, Status, Suite, UnknownSuite};
pub use uri::{PairingUri, UriError};
pub use wallet::{UpdateError, Withdrawn};

/// The machines themselves, for `pairwire-client` alone: they may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use super::capabilities::{Terms, Wants};
    pub use super::context::{Context, Timestamp, backoff};
    pub use super::dapp::{Call, DappNotice, DappRole, DappSession, Settled};
    pub use super::link::{Inbound, Link, SLOT_BITS};
    pub use super::machine::{Role, Session};
    pub use super::wallet::{Asked, Offered, WalletRole, WalletSession};
}
