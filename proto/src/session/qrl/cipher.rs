//! Encryption after the handshake, in either suite, and the keys of `ecies`.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};

use super::message::Message;
use super::pqp3::Pqp3Cipher;
use crate::rpc::Json;
use crate::session::context::Context;
use crate::session::secret::{Secret, stored_bytes};

/// A compressed secp256k1 point.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct EciesKey(#[serde(with = "stored_bytes")] [u8; 33]);

impl EciesKey {
    pub fn generate(cx: &mut Context<'_>) -> (Secret, Self) {
        loop {
            let secret = Secret(cx.random());
            if let Ok(scalar) = ecies::SecretKey::parse_slice(&secret.0) {
                return (
                    secret,
                    Self(ecies::PublicKey::from_secret_key(&scalar).serialize_compressed()),
                );
            }
        }
    }

    pub fn from_hex(text: &str) -> Option<Self> {
        let point = ecies::PublicKey::parse_slice(&hex::decode(text.trim()).ok()?, None).ok()?;
        Some(Self(point.serialize_compressed()))
    }

    pub fn to_hex(self) -> String {
        hex::encode(self.0)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum QrlCipher {
    Ecies { secret: Secret, peer: EciesKey },
    Pqp3(Pqp3Cipher),
}

impl QrlCipher {
    pub fn seal(&mut self, message: &Message<'_>) -> Option<Json> {
        let plain = serde_json::to_vec(message).ok()?;
        let sealed = match self {
            // The one place where randomness is not an argument: the crate draws its own.
            Self::Ecies { peer, .. } => ecies::encrypt(&peer.0, &plain).ok()?,
            Self::Pqp3(cipher) => cipher.seal(&plain)?,
        };
        Json::encode(&BASE64_STANDARD.encode(sealed)).ok()
    }

    pub fn open(&mut self, text: &str) -> Option<Vec<u8>> {
        let sealed = BASE64_STANDARD.decode(text).ok()?;
        match self {
            Self::Ecies { secret, .. } => ecies::decrypt(&secret.0, &sealed).ok(),
            Self::Pqp3(cipher) => cipher.open(&sealed),
        }
    }

    /// Whether each message depends on all before it.
    pub fn is_counted(&self) -> bool {
        matches!(self, Self::Pqp3(_))
    }
}
