//! The native pairing URI, and the keys that come from its secret.

use data_encoding::BASE32_NOPAD;
use hkdf::Hkdf;
use serde::{Deserialize, Serialize};

use crate::ChannelKey;
use crate::session::secret::{Secret, stored_bytes};
use crate::session::uri::Query;
use crate::session::{RelayUrl, UriError};

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct NativeUri {
    pub(super) secret: Secret,
    #[serde(with = "stored_bytes")]
    pub(super) offer_hash: [u8; 32],
}

impl NativeUri {
    pub(in crate::session) fn read(query: &Query) -> Result<(Self, RelayUrl), UriError> {
        if query.required("v")? != "1" {
            return Err(UriError::Version);
        }
        let bytes = |name| {
            let decoded =
                BASE32_NOPAD.decode(query.required(name)?.to_ascii_uppercase().as_bytes());
            decoded.ok().and_then(|bytes| bytes.try_into().ok()).ok_or(UriError::Damaged(name))
        };
        Ok((
            Self { secret: Secret(bytes("s")?), offer_hash: bytes("h")? },
            query.required("r")?.parse()?,
        ))
    }

    pub fn query(&self, relay: &RelayUrl) -> Vec<(&'static str, String)> {
        let text = |bytes| BASE32_NOPAD.encode(bytes).to_ascii_lowercase();
        vec![
            ("v", "1".into()),
            ("s", text(&self.secret.0)),
            ("h", text(&self.offer_hash)),
            ("r", relay.to_string()),
        ]
    }

    pub fn channel_key(&self) -> ChannelKey {
        ChannelKey::new(self.key("pairing channel").0)
    }

    pub(super) fn key(&self, label: &str) -> Secret {
        Secret::expand(&Hkdf::new(Some(b"pairwire/1"), &self.secret.0), &[label.as_bytes()])
    }
}
