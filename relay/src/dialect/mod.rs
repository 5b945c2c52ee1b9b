//! The wire formats that the relay speaks. Each only translates to [`crate::hub`].

mod native;

use std::sync::Arc;

use axum::Router;

use crate::hub::Hub;

/// A wire format, and the namespace of its channels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Dialect {
    Native,
    Qrl,
    WalletConnect,
    Radix,
}

impl Dialect {
    pub const ALL: [Self; 4] = [Self::Native, Self::Qrl, Self::WalletConnect, Self::Radix];

    /// The name in metrics, webhooks and Redis keys.
    pub fn name(self) -> &'static str {
        match self {
            Self::Native => "native",
            Self::Qrl => "qrl",
            Self::WalletConnect => "walletconnect",
            Self::Radix => "radix",
        }
    }
}

/// The routes of every dialect that is switched on. A handler begins with
/// [`Gate::admit`](crate::server::Gate::admit).
pub(crate) fn routes(_hub: &Arc<Hub>) -> Router {
    Router::new().merge(native::routes())
}
